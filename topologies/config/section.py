"""What every table of a config is built from."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

from detectors.settings.durations import parse_duration


def _seconds(setting: object, info: ValidationInfo) -> float:
    return parse_duration(str(info.field_name), setting)


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path(info.context or "") / path.expanduser()


def _kafka_name(name: str, info: ValidationInfo) -> str:
    if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII) or name in (".", ".."):
        raise ValueError(
            f"{info.field_name} cannot be {name!r}. Kafka allows letters, digits, '.', '_' and '-'."
        )
    return name


Seconds = Annotated[float, BeforeValidator(_seconds)]
Location = Annotated[Path, AfterValidator(_beside_config)]
KafkaName = Annotated[str, AfterValidator(_kafka_name)]
Text = Annotated[str, Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
