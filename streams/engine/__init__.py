"""From observations to events: keys' rows, the update loop and alarms."""
