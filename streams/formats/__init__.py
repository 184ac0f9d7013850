"""From a record's bytes to its fields: payloads, paths, numbers and times."""
