"""The environment and the features again, in Numba, for sampling alone.

This twin is what makes training on a CPU practical: without it, a step of REINFORCE takes three
times as long at 100 customers, and nearly five times as long at 200.
"""
