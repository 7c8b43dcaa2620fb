"""Plots, printed tables and the HTML report."""
