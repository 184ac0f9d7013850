"""`cusumer compare`: delay against cost, at equal ARL."""
