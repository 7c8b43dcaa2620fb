"""An instance as solvers need it: in arrays, whole numbers and exact tolerances."""
