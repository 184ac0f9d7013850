"""Where incidents go, one kind a file."""
