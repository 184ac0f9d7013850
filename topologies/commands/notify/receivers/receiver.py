"""What every kind of receiver is."""

from abc import ABC, abstractmethod

from streams.incidents.alarm import Event

TIMEOUT_SECONDS = 10.0


class DeliveryError(Exception):
    """Its text holds no address and nothing that the receiver sent, so it is safe to log."""

    def __init__(self, cause: str, *, retry_after: float = 0.0, refused: bool = False) -> None:
        super().__init__(cause)
        self.retry_after = retry_after
        self.refused = refused
        """The receiver is up, and may well take other incidents."""


class Receiver(ABC):
    refresh: float | None = None
    """How often it must hear again of an open incident."""
    linger: float = 0.0
    """How long it must see an incident open, if it is to tell anyone."""

    @abstractmethod
    def send(self, incident: Event) -> None:
        """Returns once the receiver has taken it, or raises DeliveryError."""
