"""The rows that tighten the master: their separation, coefficients and effect on pricing."""
