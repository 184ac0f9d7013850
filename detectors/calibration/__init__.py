"""From an ARL to a threshold: by formula, by simulation or by importance sampling."""
