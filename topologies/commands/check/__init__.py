"""`cusumer check`: what a config would meet on its topics."""
