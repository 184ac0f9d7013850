"""The keys whose states are in format_1.npz. Run by the release that wrote format 1, it made them.

python format_1.py format_1.npz
"""

import sys

import numpy as np
from scipy.signal import lfilter

from detectors import Auto

TIMES = 1.9e9 + 300.0 * np.arange(9000)
DAY, WEEK = 288, 2016


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(TIMES))


def wave(length):
    return 10 * np.sin(2 * np.pi * np.arange(len(TIMES)) / length)


def step(at, size):
    return size * (np.arange(len(TIMES)) >= at)


# The settings, the true level, the noise, and the ages at which the state was saved.
KEYS = {
    "plain": ({}, 20 + step(0, 0), noise(1), (0, 3, 9, 15, 25, 40, 3000)),
    "given": ({"mean": 20, "sd": 1}, 20 + step(0, 0), noise(2), (1, 50)),
    "smooth": ({}, 20 + step(0, 0), lfilter([0.44], [1, -0.9], noise(3)), (3000,)),
    "daily": ({"period": "1d"}, 50 + wave(DAY), noise(4), (100, 295, 400, 3000)),
    "weekly": ({"period": "1w"}, 50 + wave(DAY) + wave(WEEK), noise(5), (6500,)),
    "cycle with no period": ({}, 50 + wave(DAY), noise(6), (3000,)),
    "in an excursion": ({}, 20 + step(1000, 30), noise(7), (1002,)),
    "in a small shift": ({}, 20 + step(1000, 1), noise(8), (1015,)),
}

if __name__ == "__main__":
    states = {}
    for name, (settings, level, errors, ages) in KEYS.items():
        for age in ages:
            tracker = Auto(**settings).start()
            if age:
                tracker.update((level + errors)[:age], TIMES[:age])
            states[f"{name} at {age}"] = tracker.state
    np.savez_compressed(sys.argv[1], **states)
