"""Branch-cut-and-price: the exact method."""
