"""A worker from start to exit."""

import asyncio
import faulthandler
import logging
import os
import signal
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from detectors.runtime.guard import PluginError
from streams.engine.compiling import warm_up
from streams.errors import CusumerError
from streams.faust_bridge.group import FaustGroup
from streams.live.membership import Options
from streams.live.topics import Topics
from streams.live.watchdog import PATIENT
from streams.live.worker import Worker
from streams.monitor import Monitor
from streams.series.clock import HOUR
from streams.state import sparse
from topologies import memory
from topologies.advice import advise
from topologies.commands.run import logs, state_folder
from topologies.commands.run.probes import Probes
from topologies.config.loading import Config

log = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
ADVICE_SECONDS = 2.0
USUAL_LAG, ROUNDS_TO_SETTLE = 100, 5
"""While a backlog is read, its partitions lie hours apart for no fault of their clocks."""
SWITCH_SECONDS = 0.0005
"""A batch lets go of the interpreter dozens of times, and waits this long for a save each time."""


def run_worker(config: Config) -> NoReturn:
    memory.share_one_heap()
    sys.setswitchinterval(SWITCH_SECONDS)
    settings = config.settings.worker
    logs.configure(settings.log_format, settings.log_level)
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    loop.set_default_executor(ThreadPoolExecutor(16))
    try:
        loop.run_until_complete(_run(config))
    except CusumerError as error:
        log.error("%s", error)
        _exit(error.exit_status)
    except PluginError as error:
        log.error("Stopped: %s", error)
        _exit(2)
    except Exception:
        log.exception("Stopped by a bug in cusumer; please report it. No state is lost.")
        _exit(1)
    log.info("Stopped.")
    _exit(0)


def _exit(status: int) -> NoReturn:
    """At once: a thread may be blocked on a broker that has gone, and nothing is left to save."""
    logging.shutdown()
    os._exit(status)


async def _run(config: Config) -> None:
    loop, settings = asyncio.get_running_loop(), config.settings.worker
    for number in STOP_SIGNALS:
        loop.add_signal_handler(number, _exit, 0)
    cluster = await asyncio.to_thread(config.connect)
    options, probes = _options(config), Probes()
    await probes.serve(settings.host, settings.port)
    monitors = await asyncio.to_thread(_compiled, config)
    topics = await asyncio.to_thread(Topics.prepare, cluster, options.group, monitors)
    worker = Worker(monitors, options, cluster, topics, FaustGroup(options, cluster, topics))
    probes.watch(worker)
    for number in STOP_SIGNALS:
        loop.add_signal_handler(number, worker.stop)
    memory.collect_seldom()
    advice = asyncio.create_task(_advise(worker, monitors))
    pulse = asyncio.create_task(_show_life(PATIENT * settings.session_timeout))
    try:
        await worker.run()
    finally:
        advice.cancel()
        pulse.cancel()


def _options(config: Config) -> Options:
    name, settings = config.settings.name, config.settings.worker
    return Options(
        group=name,
        state_dir=state_folder.claim(settings.state_dir, name),
        start_at_end=settings.start == "latest",
        cache_bytes=round(settings.cache_mb * 2**20)
        if settings.cache_mb
        else memory.room_for_cache(),
        checkpoint_interval=settings.checkpoint_interval,
        session_timeout=settings.session_timeout,
        standbys=settings.standbys,
    )


def _compiled(config: Config) -> list[Monitor]:
    monitors = config.monitors()
    warm_up(monitors)
    sparse.warm_up()
    for monitor in monitors:
        log.info(
            'Monitor "%s" watches %s in %s with %s, at threshold %g.',
            *(monitor.name, ", ".join(monitor.measure), monitor.topic),
            *(monitor.detector.kind, monitor.threshold),
        )
    return monitors


async def _show_life(seconds: float) -> None:
    """A call that never lets go of the interpreter would silence the watchdog too."""
    while True:
        faulthandler.dump_traceback_later(seconds, exit=True)
        await asyncio.sleep(min(seconds / 10, 5))


async def _advise(worker: Worker, monitors: Sequence[Monitor]) -> None:
    """Say once each thing that suggests a wrong config."""
    said: set[object] = set()
    totals, rounds_level = worker.ownership.totals, 0
    while True:
        await asyncio.sleep(ADVICE_SECONDS)
        advice: dict[object, str] = {
            reason: f"Some records are rejected as {reason}; the rejected topic has each with why."
            for reason in totals.rejects
        }
        advice |= {found.subject: found.sentence for found in advise(totals, monitors)}
        is_behind = any(lag > USUAL_LAG for lag in worker.lag.lags().values())
        rounds_level = 0 if is_behind else rounds_level + 1
        for name, (seconds, partition) in worker.ownership.spreads().items():
            if seconds > HOUR and rounds_level >= ROUNDS_TO_SETTLE:
                advice["spread", name] = (
                    f'monitor "{name}": partition {partition} of its topic is '
                    f"{seconds / HOUR:,.1f} hours behind another, and alarms wait for it. If it is "
                    "not just catching up, check the clocks of its producers."
                )
        for subject in advice.keys() - said:
            log.warning("%s", advice[subject])
            said.add(subject)
