"""Running `cusumer` as a user does, and waiting for what it brings about."""

import json
import subprocess
import sys
import time

CUSUMER = [sys.executable, "-m", "topologies"]


def cusumer(*arguments, timeout=180, **options):
    command = [*CUSUMER, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def json_lines(text):
    return [json.loads(line) for line in text.split("\n") if line]


def wait_for(condition, what, timeout=120):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result
