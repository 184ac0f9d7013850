"""`cusumer publish`: a data file into a topic."""
