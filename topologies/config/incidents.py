"""The [incidents] table."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from streams.incidents.rules import Rules
from topologies.config.section import Seconds, Section, Text


class IncidentSettings(Section):
    group_by: list[Text] = list(Rules.group_by)
    within: Seconds = Rules.within
    min_keys: Annotated[int, Field(strict=True, ge=1)] = Rules.min_keys
    resolve_after: Seconds = Rules.resolve_after
    max_age: Seconds = 6 * 3600.0
    ui_url: Text = "http://127.0.0.1:8300/"

    @field_validator("group_by", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("ui_url")
    @classmethod
    def _address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or set(url) & set("@?# "):
            raise ValueError(
                'ui_url must be where people open `cusumer ui`, such as "https://cusumer.internal/"'
                ", with no login or query."
            )
        return url.rstrip("/") + "/"

    def rules(self) -> Rules:
        return Rules(
            group_by=tuple(self.group_by),
            within=self.within,
            min_keys=self.min_keys,
            resolve_after=self.resolve_after,
        )
