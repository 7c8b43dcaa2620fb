"""The nodes of the search tree, which differ in where their columns come from."""
