"""A replay shared among processes, each with partitions of its own."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from typing import Any

from streams.engine.engine import Output
from streams.engine.replay import Replay
from streams.errors import CusumerError, RunError
from streams.monitor import Monitor
from topologies import memory
from topologies.history import History


def replay_of(history: History, *, snapshots: bool) -> Replay:
    monitors: Sequence[Monitor] = history.monitors
    if not snapshots:
        monitors = [replace(monitor, snapshot_every=0) for monitor in monitors]
    memory.collect_seldom()
    return Replay(monitors)


def outputs(
    shares: Sequence[Callable[[], History]], whole: Replay, *, snapshots: bool
) -> Generator[tuple[Output, float], None, None]:
    """With the progress of all. Each share's counts are added to `whole` as it ends."""
    context = multiprocessing.get_context("spawn")
    progress: dict[Any, float] = {}
    processes = []
    try:
        for share in shares:
            ours, theirs = context.Pipe(duplex=False)
            processes.append(context.Process(target=_work, args=(share, snapshots, theirs)))
            processes[-1].start()
            theirs.close()
            progress[ours] = 0.0
        running = list(progress)
        while running:
            for pipe in wait(running):
                first, second = _receive(pipe)
                if isinstance(first, Output):
                    progress[pipe] = second
                    yield first, sum(progress.values())
                else:
                    whole.absorb(first, second)
                    running.remove(pipe)
    finally:
        for process in processes:
            process.kill()
            process.join()


def _receive(pipe: Any) -> Any:
    try:
        message = pipe.recv()
    except EOFError:
        raise RunError(
            "A replay process died, perhaps short of memory. Use fewer --jobs."
        ) from None
    if isinstance(message, CusumerError):
        raise message
    return message


def _work(share: Callable[[], History], snapshots: bool, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        history = share()
        replay = replay_of(history, snapshots=snapshots)
        for decoded, done in history.read():
            pipe.send((replace(replay.process(decoded), traces={}), done))
        pipe.send((replay.totals, {m.name: replay.keys(m) for m in replay.monitors}))
    except CusumerError as error:
        pipe.send(RunError(str(error)))
    except BrokenPipeError:
        pass
