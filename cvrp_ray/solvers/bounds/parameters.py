"""The quick bound's tuned numbers. They steer its effort, and its validity rests on none."""

# Grids and rounds
GRIDS = (8, 16, 32)
"""The steps into which the capacity is cut. A finer grid takes over when one has converged."""
MOST_POTENTIALS = 500_000
"""No finer grid is taken if it has more. The program needs about 400 bytes for each."""
STEPS_PER_ROUND = 100
MOST_ROUNDS = 60
"""On one grid."""
SETTLED, FINISHED = (3, 1e-3), (8, 1e-4)
"""A grid is done when this many bounds in a row lie within this share. The last grid goes on."""
PRICING_PAUSE, SEPARATION_PAUSE = 2.0, 5.0
"""Before either is done again, other work gets this many times as long as it took."""
SECONDS_PER_PAIR = 4e-8
"""A hopeful guess at the first passes of pricing. With less time, the work would be wasted."""
MOST_CLASSES = 9
CLASSES_TIMES_NODES = 6_000
"""Each class costs as much time as a whole instance with one type, so large ones get fewer."""

# The first-order method
OF_NEIGHBOURS, OF_ROUND_TRIP = 0.2, 0.01
"""A customer's duals are expected to move by these shares of a near edge and of its first dual."""
IDLE = 0.5
"""An unused edge goes when its reduced cost is above this many such moves."""
IDLE_VALUE = 0.25
"""How far the unused columns of an edge or a customer are expected to move, all together."""
OF_EDGE = 0.5
"""How far the dual of an edge's own row is expected to move, as a share of its ends' moves."""
KEPT_EDGES = 8
"""How many of each customer's cheapest edges are remembered."""

# Separation
LEAST_FLOW = 0.02
SMALL_SET, LARGEST_SMALL_SET = 3, 100
"""Every seed grows to the customers of this many routes, but to no more than this many."""
LARGE_SETS = 2
"""Seed number k may grow to this many times the customers over k."""
MEMBERS_PER_NODE = 10
"""Limits the sets of one round, in all."""
TABU_TENURE = 4
SHORTER_THAN_IN_ORDER = 0.6
"""The travel of good routes, as a share of that through all customers in their spatial order."""
FULL_OF_TRIPS = 1.5
"""Trips share the fixed costs unless the fewest vehicles could make this many times the fewest."""

# The fleet's mix
MOST_MIXES, MOST_GROUPS = 200_000, 12
SAME_BOUND = 2e-4
ROUNDS_PER_MIX, MOST_TURNS = 4, 60
"""A mix is kept for at least so many passes, and a grid gets at most so many mixes."""
FLEET_MOVE = 0.1
"""How far the dual of a class is expected to move under a mix, as a share of the fixed costs."""
