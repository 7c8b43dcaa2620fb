"""HiGHS and Gurobi behind one small interface."""
