"""One model of a route for compiled code: summaries of its stretches, and how they join."""
