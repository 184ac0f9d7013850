"""`cusumer calibrate`: from a budget to thresholds and delays."""
