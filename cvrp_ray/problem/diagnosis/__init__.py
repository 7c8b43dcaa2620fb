"""Why an instance has no solution, or a stop is not served."""
