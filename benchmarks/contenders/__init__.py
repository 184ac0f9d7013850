"""Programs that each do the same work. See `job.py` for what that is."""
