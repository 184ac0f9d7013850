"""Alarms to incidents: what a person is told once, however many keys it touches."""
