"""`cusumer run`: a worker as a process, with its logs, probes and metrics."""
