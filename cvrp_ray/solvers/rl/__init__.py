"""A learned policy, decoded by beam search."""
