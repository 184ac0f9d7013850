"""A folder for each command. Its `command.py` has the options and the help, and loads quickly."""
