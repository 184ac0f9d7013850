"""A [[notify]] table. No message here shows an address, since many hold a token."""

import os
import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from streams.errors import InputError
from topologies.config.section import Section, Text

KINDS = ("webhook", "alertmanager", "apprise")
_VARIABLE = re.compile(r"\$\{(\w+)\}")

Hidden = Annotated[Text | None, Field(repr=False)]


class NotifySettings(Section):
    webhook: Hidden = None
    alertmanager: Hidden = None
    apprise: Hidden = None
    secret: Hidden = None
    headers: Annotated[dict[str, str], Field(repr=False)] = {}
    monitors: list[Text] = []
    labels: dict[str, list[str]] = {}

    @field_validator("monitors", mode="before")
    @classmethod
    def _names(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("labels", mode="before")
    @classmethod
    def _choices(cls, labels: Any) -> Any:
        if not isinstance(labels, dict):
            return labels
        if any(isinstance(texts, dict) for texts in labels.values()):
            raise ValueError('a label with a dot needs quotes, as in { "tags.site" = "paris" }.')
        return {name: [x] if isinstance(x, str) else x for name, x in labels.items()}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(
                "it needs exactly one of webhook, alertmanager and apprise. "
                "Give each receiver a [[notify]] table of its own."
            )
        if self.secret and not self.webhook:
            raise ValueError("secret signs a webhook only. Leave it out.")
        if self.headers and self.apprise:
            raise ValueError("headers are for a webhook or Alertmanager. Leave them out.")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind))

    @property
    def address(self) -> str:
        return expanded(getattr(self, self.kind))

    def wants(self, monitor: str, labels: dict[str, str]) -> bool:
        return (not self.monitors or monitor in self.monitors) and all(
            labels.get(name) in texts for name, texts in self.labels.items()
        )


def expanded(setting: str) -> str:
    """With each ${NAME} taken from the environment. Only `notify` asks, so only it needs them."""

    def value(match: re.Match[str]) -> str:
        if not (found := os.environ.get(match[1], "").strip()):
            raise InputError(f"the variable {match[1]} is not set. Set it for `cusumer notify`.")
        return found

    return _VARIABLE.sub(value, setting)
