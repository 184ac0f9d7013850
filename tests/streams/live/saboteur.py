"""A real worker with a fault built in: python -m tests.streams.live.saboteur FAULT run CONFIG

FAULT is `SIGNAL:POINT`, which strikes when a checkpoint next passes that point after the worker has
had SIGUSR1; or `drop-batches`, which leaves it deaf from SIGUSR1 on, with no error to tell it so;
or `hang`, which spins with the interpreter held from SIGUSR1 on; or `no-skipping`,
which breaks the worker so as to test the tests.
"""

import itertools
import os
import signal
import sys

from streams.kafka.transactions import Transactor
from streams.live import source_partition
from streams.live.outputs import Outputs
from streams.live.saver import Saver
from streams.live.worker import Worker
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
            # To this thread. One sent to the process lets this thread run on for a moment.
            signal.raise_signal(signal.Signals[signal_name])

    def precede(owner, method):
        original = getattr(owner, method)

        def struck_first(*arguments):
            strike()
            return original(*arguments)

        setattr(owner, method, struck_first)

    def interrupt_rows():
        add = Transactor.add

        def interrupted(transactor, topic, records, *more):
            cut = len(records) // 2 * topic.endswith("-changelog")
            add(transactor, topic, records[:cut], *more)
            if armed and cut:
                transactor.flush()
                strike()
            add(transactor, topic, records[cut:], *more)

        Transactor.add = interrupted

    def interrupt_alarms():
        commit = Transactor.commit

        def interrupted(transactor):
            if transactor._name.endswith("-alarms"):
                transactor.flush()
                strike()
            commit(transactor)

        Transactor.commit = interrupted

    {
        "before-outputs": lambda: precede(Outputs, "await_sealed"),
        "before-offsets": interrupt_alarms,
        "before-changelog": lambda: precede(Saver, "_write_changelogs"),
        "mid-changelog": interrupt_rows,
        "before-transaction-commit": lambda: precede(Saver, "_commit"),
        "before-rocksdb": lambda: precede(Table, "write"),
    }[point]()


def drop_batches():
    deaf, on_batch = [], Worker.on_batch

    def deafen(*_):
        deaf.append(True)
        os.write(sys.stderr.fileno(), b"Struck deaf.\n")

    async def unless_deaf(worker, batch):
        if not deaf:
            await on_batch(worker, batch)

    signal.signal(signal.SIGUSR1, deafen)
    Worker.on_batch = unless_deaf


def trust_the_group_offset(source, stored, commit, start):
    return dict.fromkeys(stored, commit.offset if commit else start)


if __name__ == "__main__":
    fault = sys.argv.pop(1)
    if fault == "no-skipping":
        source_partition.resume_offsets = trust_the_group_offset
    elif fault == "hang":
        signal.signal(signal.SIGUSR1, lambda *_: sum(itertools.repeat(0)))
    elif fault == "drop-batches":
        drop_batches()
    else:
        sabotage(*fault.split(":"))
    main()
