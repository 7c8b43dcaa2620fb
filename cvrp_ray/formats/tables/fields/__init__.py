"""Reads the cells of each kind of column: places, ids, loads and times."""
