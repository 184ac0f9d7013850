"""Rows to save in many forms, and reading a file as a replay does."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

from streams.files.sheet import Choices
from streams.series.keys import text_of
from topologies.commands.replay.files import file_history
from topologies.config.loading import from_table

START = datetime(2026, 3, 14, tzinfo=UTC)
ROWS = [
    (key, START + timedelta(hours=i), 1200.25 + i % 3 + 100 * (i >= 60))
    for i in range(90)
    for key in ("007", "7", "Zürich")
]
EXPECTED = [(key, moment.timestamp(), value) for key, moment, value in ROWS]


def csv(row=lambda k, t, v: f"{k},{t},{v}", header="key,time,value", rows=ROWS):
    return "".join(f"{line}\n" for line in [header, *(row(*cells) for cells in rows)])


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def read_file(folder, content, monitor=None, span=(), **choices):
    """Observations by monitor, and rejects."""
    path = folder / "data"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    config = monitor and from_table({"monitor": [monitor]})
    observations, rejects = {}, []
    for decoded, _ in file_history(path, config, Choices(**choices), *span).read():
        rejects += [(reject.offset, reject.reason) for reject in decoded.rejects]
        for name, seen in decoded.observations.items():
            rows = zip(map(text_of, seen.keys), seen.times, *seen.values.T, strict=True)
            observations.setdefault(name, []).extend(rows)
    return observations, rejects
