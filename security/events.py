"""What the check layer reports on the event stream, besides refusals."""

from attrs import frozen

from rfc5444.events import Event


@frozen
class KeysChanged(Event):
    def __str__(self) -> str:
        return "the period of a key has started or ended"


@frozen
class ClockWrong(Event):
    """All neighbours disagree with this router's wall clock. This is reported only once."""

    severity = "warning"
    text: str

    def __str__(self) -> str:
        return self.text


@frozen
class HandshakeAnswered(Event):
    """Until now some router could not use our messages, so they are worth sending again."""

    severity = "debug"

    def __str__(self) -> str:
        return "a router has asked for a handshake"
