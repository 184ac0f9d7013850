"""How a detector runs: its stages, their chain, the compiler, and one series at a time."""
