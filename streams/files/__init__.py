"""Files as history: CSV, JSON Lines and Parquet."""
