"""Batches of solves on Ray."""
