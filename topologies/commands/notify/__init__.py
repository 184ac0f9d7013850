"""`cusumer notify`: incidents from the alarms topic, delivered to people."""
