"""What a routing problem and its answer are. Depends on NumPy alone."""
