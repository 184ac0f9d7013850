"""What a user runs: the config and the commands. Nothing here is public Python API."""
