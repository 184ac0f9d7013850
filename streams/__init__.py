"""Records in, events out, and the state between them. Nothing here is public API."""
