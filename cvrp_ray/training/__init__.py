"""Training the policies."""
