"""Reading and checking what a user sets."""
