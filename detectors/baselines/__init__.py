"""From a value to a score: families, given and learned baselines, whitening and cycles."""
