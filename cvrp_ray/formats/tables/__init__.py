"""Tables of stops and of distances: CSV and its kin, xlsx, Parquet, and data frames."""
