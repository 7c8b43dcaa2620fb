"""The heuristic's annealing under the rules of a working day.

It ruins and recreates as the other kernels do, but its routes always keep every rule. A required
customer that fits nowhere waits outside, at a price that rises for as long as it does.
"""
