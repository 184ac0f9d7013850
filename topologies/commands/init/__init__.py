"""`cusumer init`: from a sample, to its fields, to their series, to a config."""
