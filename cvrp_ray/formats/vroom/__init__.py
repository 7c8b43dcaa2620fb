"""VROOM's JSON: requests as instances, and plans as responses."""
