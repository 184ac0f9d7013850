"""From columns to observations: conditions, keys, time order, rates, windows and silence."""
