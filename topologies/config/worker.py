"""The [worker] table."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    Field,
)

from topologies.config.section import Location, Seconds, Section, Text


class WorkerSettings(Section):
    state_dir: Location = Path("cusumer-state")
    host: Text = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] | None = None
    start: Literal["earliest", "latest"] = "earliest"
    cache_mb: Annotated[float, Field(gt=0)] | None = None
    checkpoint_interval: Seconds | None = None
    session_timeout: Seconds = 10.0
    standbys: Annotated[int, Field(ge=0, le=8)] = 0
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
