"""`cusumer ui`: a live page of the fleet, read from the output topics."""
