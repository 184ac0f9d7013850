"""Compile every kind of detector into the kernel cache, so that an image starts quickly."""

from detectors import create, kinds
from streams.engine.compiling import warm_up
from streams.monitor import Monitor
from streams.state import sparse

tables = [{"kind": kind} for kind in kinds()]
tables += [{"kind": "auto", "period": "1d"}, {"kind": "cusum", "mean": 0, "sd": 1}]
warm_up([Monitor(name="", topic="", detector=create(table), threshold=10.0) for table in tables])
sparse.warm_up()
