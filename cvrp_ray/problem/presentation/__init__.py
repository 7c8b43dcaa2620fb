"""Instances, times and numbers as people are shown them."""
