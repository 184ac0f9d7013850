"""`cusumer replay --report`: one HTML file about a replay."""
