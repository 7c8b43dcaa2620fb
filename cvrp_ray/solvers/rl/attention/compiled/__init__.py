"""The environment and the features again, in Numba, with which a CPU trains much faster."""
