"""`cusumer replay`: where history comes from, and where its results go."""
