"""A real worker with a fault built in: python -m tests.streams.live.saboteur FAULT run CONFIG

FAULT is `SIGNAL:POINT`, which strikes when a checkpoint next passes that point after the worker has
had SIGUSR1; or `no-skipping`, which breaks the worker so as to test the tests.
"""

import os
import signal
import sys

from streams.faust_bridge.group import FaustGroup
from streams.live import source_partition
from streams.live.outputs import Outputs
from streams.state.changelog import ChangelogWriter
from streams.state.table import Table
from topologies.cli import main

POINTS = [
    "before-outputs",
    "before-changelog",
    "mid-changelog",
    "before-transaction-commit",
    "before-rocksdb",
    "before-offsets",
]


def launcher(fault):
    return [sys.executable, "-m", "tests.streams.live.saboteur", fault]


def sabotage(signal_name, point):
    armed = []
    signal.signal(signal.SIGUSR1, lambda *_: armed.append(True))

    def strike():
        if armed:
            armed.clear()
            print(f"Struck {point}.", file=sys.stderr, flush=True)
            os.kill(os.getpid(), signal.Signals[signal_name])

    def precede(owner, method):
        original = getattr(owner, method)

        def struck_first(*arguments):
            strike()
            return original(*arguments)

        setattr(owner, method, struck_first)

    def interrupt_rows(share):
        send = ChangelogWriter._send

        def interrupted(writer, entries, on_delivery=None):
            cut = round(len(entries) * share)
            send(writer, entries[:cut], on_delivery)
            if armed and cut and bool(on_delivery) == (share == 1):
                writer._producer.flush()
                strike()
            send(writer, entries[cut:], on_delivery)

        ChangelogWriter._send = interrupted

    {
        "before-outputs": lambda: precede(Outputs, "await_acknowledged"),
        "before-changelog": lambda: precede(ChangelogWriter, "write"),
        "mid-changelog": lambda: interrupt_rows(0.5),
        "before-transaction-commit": lambda: interrupt_rows(1),
        "before-rocksdb": lambda: precede(Table, "write"),
        "before-offsets": lambda: precede(FaustGroup, "commit"),
    }[point]()


def trust_the_group_offset(source, stored, commit, start):
    return dict.fromkeys(stored, commit.offset if commit else start)


if __name__ == "__main__":
    fault = sys.argv.pop(1)
    if fault == "no-skipping":
        source_partition.resume_offsets = trust_the_group_offset
    else:
        sabotage(*fault.split(":"))
    main()
