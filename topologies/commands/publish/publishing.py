"""`cusumer publish`: a data file into a topic."""

import re
import time
from contextlib import closing
from itertools import chain
from pathlib import Path

from streams.errors import InputError, quoted
from streams.files.publishing import Record, RecordMaker
from streams.files.sheet import Choices, Sheet
from streams.kafka.admin import ClusterError
from streams.kafka.cluster import CLUSTER_DEFAULT, Cluster
from streams.kafka.connection import Connection
from streams.kafka.writer import Writer
from topologies.terminal import REJECTS_SHOWN, count, progress_bar, say

KEEP_HISTORY = {"retention.ms": "-1", "message.timestamp.type": "CreateTime"}
# Brokers before 3.6 do not know these, and by default set no such limits.
TAKE_ANY_TIME = {f"message.timestamp.{side}.max.ms": str(2**63 - 1) for side in ("before", "after")}


def publish_file(
    path: Path, choices: Choices, connection: Connection, topic: str | None, partitions: int | None
) -> None:
    topic = _topic_name(path, topic)
    sheet = Sheet(path, choices, say)
    times = sheet.columns.time(choices.time)
    values = sheet.values(times)
    key = sheet.key(times, values)
    sheet.tell_columns(key, times, values)
    pieces = RecordMaker(sheet, key, times, values).read()
    # What is ambiguous nearly always shows in the first piece, before Kafka is touched.
    first = next(pieces)
    destination = _Destination(Cluster(connection), topic, partitions)
    rejected = 0
    with closing(sheet.file), progress_bar(sheet.file.name, sheet.file.size) as show_progress:
        try:
            for records, rejects in chain([first], pieces):
                for reject in rejects[: max(0, REJECTS_SHOWN - rejected)]:
                    say(f"{sheet.file.name}, line {reject.offset}: {reject.detail}")
                rejected += len(rejects)
                destination.send(records)
                show_progress(sheet.file.position())
        except InputError as error:
            destination.flush()
            raise InputError(f"{error} {destination.outcome()}") from None
    destination.flush()
    say(destination.outcome())
    if rejected:
        say(f"Rejected {count(rejected, 'row')}. `replay --file` with --rejects saves them all.")
    if not destination.sent:
        raise InputError("No row could be read. The lines above say why.")


def _topic_name(path: Path, topic: str | None) -> str:
    if topic is None:
        if str(path) == "-":
            raise InputError("Standard input has no name to give the topic. Add --topic.")
        stem = Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name)).stem
        topic = re.sub(r"[^\w.-]+", "-", stem, flags=re.ASCII)
    if not re.fullmatch(r"(?=.*\w)[\w.-]{1,249}", topic, re.ASCII):
        raise InputError(
            f"A topic cannot be named {quoted(topic)}. "
            "Give --topic letters, digits, '.', '_' and '-'."
        )
    return topic


class _Destination:
    """A topic, and warnings of what it will do to the rows' times."""

    def __init__(self, cluster: Cluster, topic: str, partitions: int | None) -> None:
        self._topic, self.sent, self._told = topic, 0, set[str]()
        if not (found := cluster.find(topic)):
            wanted = partitions or CLUSTER_DEFAULT
            try:
                found = cluster.ensure(topic, wanted, KEEP_HISTORY | TAKE_ANY_TIME)
            except ClusterError:
                found = cluster.ensure(topic, wanted, KEEP_HISTORY)
            say(f'Created "{topic}" with {count(found.partitions, "partition")} and no time limit.')
        elif partitions not in (None, found.partitions):
            raise InputError(
                f'"{topic}" exists with {count(found.partitions, "partition")}. '
                "Leave out --partitions, or name another topic."
            )
        else:
            say(f'"{topic}" exists, so the rows go after whatever it holds.')
        self._restamps = cluster.setting(topic, "message.timestamp.type") == "LogAppendTime"
        self._limits = {
            name: int(cluster.setting(topic, name) or -1)
            for name in ("retention.ms", *TAKE_ANY_TIME)
        }
        if "compact" in (cluster.setting(topic, "cleanup.policy") or ""):
            self._warn("is compacted, so in time Kafka keeps only each key's last row.")
        self._writer = Writer(cluster.connection)
        self._writer.prepare(topic)

    def send(self, records: list[Record]) -> None:
        if stamps := [record.timestamp for record in records if record.timestamp is not None]:
            self._check_times(min(stamps), max(stamps))
        for key, value, stamp in records:
            # To the client 0 means now, and Kafka has no times before 1970.
            self._writer.send(
                self._topic, key, value, timestamp=0 if stamp is None else max(stamp, 1)
            )
        self.sent += len(records)
        self._writer.check()

    def flush(self) -> None:
        self._writer.flush()

    def outcome(self) -> str:
        return f'Published {count(self.sent, "record")} to "{self._topic}".'

    def _check_times(self, oldest: int, newest: int) -> None:
        now, remedy = time.time() * 1000, 'Give its monitors time = "timestamp".'
        if self._restamps:
            self._warn(f"stamps records with the time at which they arrive. {remedy}")
            return
        if oldest < 0:
            self._warn(f"cannot stamp records with times before 1970. {remedy}")
        if 0 <= self._limits["retention.ms"] < now - oldest:
            self._warn(
                "keeps records for less than the age of these rows, so Kafka may delete them "
                "within minutes. Set its retention.ms to -1, or publish to a new topic."
            )
        for name, distance in zip(TAKE_ANY_TIME, (now - oldest, newest - now), strict=True):
            if 0 <= self._limits[name] < distance:
                raise InputError(
                    f'"{self._topic}" refuses times so far from now. Raise its {name}, or publish '
                    "to a new topic."
                )

    def _warn(self, trouble: str) -> None:
        if trouble not in self._told:
            self._told.add(trouble)
            say(f'Warning: "{self._topic}" {trouble}')
