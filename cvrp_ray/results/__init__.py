"""The Parquet dataset: its schema, its writer and the queries over it."""
