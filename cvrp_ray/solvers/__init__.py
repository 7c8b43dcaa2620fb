"""The methods, behind one interface. A solver knows nothing of Ray, files or Parquet."""
