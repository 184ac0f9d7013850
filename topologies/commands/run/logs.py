"""A worker's log: one line for each thing worth knowing, as text or JSON."""

import logging
from datetime import UTC, datetime

import orjson

from topologies.terminal import plain

OURS = ("streams", "topologies")


class Lines(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        time, level = time.replace("+00:00", "Z"), record.levelname.lower()
        entry = {"time": time, "level": level, "message": plain(record.getMessage())}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return orjson.dumps(entry).decode()
        line = f"{time} {level:<7} {entry['message']}"
        return f"{line}\n{entry['traceback']}" if record.exc_info else line


def configure(log_format: str, log_level: str) -> None:
    """The client libraries narrate every retry, so they are heard only at the debug level."""
    handler = logging.StreamHandler()
    handler.setFormatter(Lines(as_json=log_format == "json"))
    libraries = logging.INFO if log_level == "debug" else logging.CRITICAL + 1
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    for name in ("librdkafka", "streams.faust_bridge"):  # Faust logs under its subclasses' names.
        logging.getLogger(name).setLevel(libraries)
    logging.captureWarnings(True)
    for package in OURS:
        logging.getLogger(package).setLevel(log_level.upper())
