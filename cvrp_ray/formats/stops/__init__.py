"""From a table of stops to instances: one, or one for each day."""
