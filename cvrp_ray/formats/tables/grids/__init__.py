"""Opens every kind of table file as a grid of cells."""
