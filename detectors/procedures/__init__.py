"""The kinds of detector, each in the module named after it."""
