"""A config file: its tables, and the monitors that they make."""
