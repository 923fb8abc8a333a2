"""The router's side of one DLEP session (RFC 8175 §7.2 to §7.5), with no I/O and no clock.

A driver advances the timeline, passes on what it reads from the connection, and sends what
`take_output` returns, until the state is RESET. The router makes no requests and answers each of
the modem's at once, so no transaction (§8) is ever left open.
"""

from collections.abc import Sequence
from enum import Enum, auto

from olsrv2.radio.dlep import wire
from olsrv2.radio.dlep.destinations import MOST_ADDRESSES, Destinations
from olsrv2.radio.dlep.wire import InvalidData, Item, ItemType, Message, MessageType, StatusCode
from rfc5444.address import Address
from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket

PEER_TYPE = wire.peer_type_item("olsrv2")
_SUCCESS = wire.status_item(StatusCode.SUCCESS)

_SECONDS_TO_INITIALIZE = 5.0
_SECONDS_TO_TERMINATE = 0.25
"""§7.4 suggests four heartbeat intervals, which would only delay the next session."""
_SILENT_INTERVALS = 3
"""§7.3.1 demands at least two, and some modems' timers count whole seconds."""
_LONGEST_TEXT = 120

# A modem that sends more than this would take the processor from routing.
_OCTETS_A_SECOND = 250_000
_OCTETS_AT_ONCE = 2_000_000
_OCTETS_A_MESSAGE = 32
"""Charged on top, since a tiny message is nearly as much work as a usual one."""
_OCTETS_A_DESTINATION = 16
"""What a Session Update is charged for each destination that it changes."""


class State(Enum):
    INITIALIZATION = auto()
    IN_SESSION = auto()
    TERMINATION = auto()
    RESET = auto()


class Session:
    def __init__(
        self, timeline: Timeline, heartbeat_interval: float, addresses: Sequence[Address] = ()
    ) -> None:
        """`addresses` are ours on the data interface. A modem may pass them on to far routers."""
        self.state = State.INITIALIZATION
        self.destinations = Destinations()
        self.description: str | None = None
        self.ending: str | None = None
        """Why the session ends, in words that follow "the modem"."""
        self.was_accepted = False
        self.has_declined = False
        """Whether a destination has found no room."""
        self.heard_at = timeline.now
        self._timeline = timeline
        self._heartbeat_interval = heartbeat_interval
        self._longest_silence = _SECONDS_TO_INITIALIZE
        self._stream = wire.MessageStream()
        self._output = bytearray()
        self._budget = TokenBucket(timeline, _OCTETS_A_SECOND, _OCTETS_AT_ONCE)
        self._heartbeat = timeline.timer(self._send_heartbeat)
        self._timeout = timeline.timer(self._time_out)
        self._timeout.set(timeline.now + self._longest_silence)
        self._send(
            MessageType.SESSION_INITIALIZATION,
            wire.number_item(ItemType.HEARTBEAT_INTERVAL, round(1000 * heartbeat_interval)),
            PEER_TYPE,
            *map(wire.address_item, addresses[:MOST_ADDRESSES]),
        )

    @property
    def is_open(self) -> bool:
        return self.state in (State.INITIALIZATION, State.IN_SESSION)

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def receive(self, data: bytes) -> None:
        self._budget.spend(len(data))
        for message in self._stream.feed(data):
            self._budget.spend(_OCTETS_A_MESSAGE)
            if self.is_open and not self._budget.available:
                self.terminate(StatusCode.SHUTTING_DOWN, "sent more than the router can follow")
            if self.is_open:
                self._receive(message)
            elif message.type == MessageType.SESSION_TERMINATION_RESPONSE:
                self._reset()  # §7.4: any other is ignored

    def connection_closed(self, ending: str) -> None:
        self.ending = self.ending or ending
        self._reset()  # §7.5.1

    def terminate(self, code: int, ending: str) -> None:
        if self.is_open:
            self.state, self.ending = State.TERMINATION, ending
            self._send(MessageType.SESSION_TERMINATION, wire.status_item(code))
            self._heartbeat.cancel()
            self._timeout.set(self._timeline.now + _SECONDS_TO_TERMINATE)

    def _receive(self, message: Message) -> None:
        try:
            kind = MessageType(message.type)
        except ValueError:  # §12.1
            self.terminate(StatusCode.UNKNOWN_MESSAGE, f"sent unknown message type {message.type}")
            return
        try:
            self._dispatch(kind, message.items())
        except InvalidData as error:  # §12.1
            self.terminate(StatusCode.INVALID_DATA, f"sent an invalid {kind.name}: {error}")
        # §7.3.1: only a whole, valid message is a sign of life, so trickled octets are none.
        if self.state is State.IN_SESSION:
            self.heard_at = self._timeline.now
            self._timeout.set(self.heard_at + self._longest_silence)

    def _dispatch(self, kind: MessageType, items: list[Item]) -> None:
        status = dict(items).get(ItemType.STATUS)
        match self.state, kind:
            case _, MessageType.SESSION_TERMINATION:  # §7.4
                self.ending = "ended the session" + (f": {_describe(status)}" if status else "")
                self._send(MessageType.SESSION_TERMINATION_RESPONSE)
                self._reset()
            case _ if status and status[0] >= StatusCode.UNKNOWN_MESSAGE:  # §12.2, with table 2
                self.terminate(status[0], f"reported an error: {_describe(status)}")
            case State.INITIALIZATION, MessageType.SESSION_INITIALIZATION_RESPONSE:
                self._initialized(items)
            case State.IN_SESSION, MessageType.HEARTBEAT:
                pass
            case State.IN_SESSION, MessageType.SESSION_UPDATE:  # §12.7, §12.8
                self._budget.spend(_OCTETS_A_DESTINATION * self.destinations.update_all(items))
                self._send(MessageType.SESSION_UPDATE_RESPONSE, _SUCCESS)
            case State.IN_SESSION, MessageType.DESTINATION_UP:
                self._destination_up(_required(items, ItemType.MAC_ADDRESS), items)
            case State.IN_SESSION, MessageType.DESTINATION_UPDATE | MessageType.DESTINATION_DOWN:
                self._destination_changed(kind, _required(items, ItemType.MAC_ADDRESS), items)
            case _:  # §12.1. That includes every response, as we have asked nothing.
                self.terminate(StatusCode.UNEXPECTED_MESSAGE, f"sent an unexpected {kind.name}")

    def _initialized(self, items: list[Item]) -> None:
        status = _required(items, ItemType.STATUS)
        if status[0] != StatusCode.SUCCESS:  # §7.2
            self.terminate(StatusCode.SHUTTING_DOWN, f"refused the session: {_describe(status)}")
            return
        interval = int.from_bytes(_required(items, ItemType.HEARTBEAT_INTERVAL)) / 1000
        self._longest_silence = _SILENT_INTERVALS * max(interval, 1.0)  # §7.3.1: at least 1 s
        peer_type = dict(items).get(ItemType.PEER_TYPE, b"")
        self.description = wire.text_of(peer_type)[:_LONGEST_TEXT] or None
        self.destinations.update_all(items)  # §12.6: the session's defaults
        self.state, self.was_accepted = State.IN_SESSION, True
        self._heartbeat.set(self._timeline.now + self._heartbeat_interval)

    def _destination_up(self, mac: bytes, items: list[Item]) -> None:
        if mac in self.destinations.by_mac or not self.destinations.is_full:
            self.destinations.add(mac, items)
            status = _SUCCESS
        else:  # §12.12
            self.has_declined = True
            status = wire.status_item(StatusCode.NOT_INTERESTED)
        self._send(MessageType.DESTINATION_UP_RESPONSE, (ItemType.MAC_ADDRESS, mac), status)

    def _destination_changed(self, kind: MessageType, mac: bytes, items: list[Item]) -> None:
        is_known = mac in self.destinations.by_mac
        # §12.1. We keep no list of those we declined, and news of them may be on its way.
        if not is_known and not self.has_declined:
            ending = f"sent a {kind.name} for {mac.hex(':')}, which is not up"
            self.terminate(StatusCode.INVALID_DESTINATION, ending)
        elif kind == MessageType.DESTINATION_DOWN:  # §12.15, §12.16
            self.destinations.remove(mac)
            self._send(MessageType.DESTINATION_DOWN_RESPONSE, (ItemType.MAC_ADDRESS, mac), _SUCCESS)
        elif is_known:  # §12.17
            self.destinations.update(mac, items)

    def _send_heartbeat(self) -> None:
        # §12.20. Other messages could stand in for it, but OONF's modem counts only Heartbeats.
        self._send(MessageType.HEARTBEAT)
        self._heartbeat.set(self._timeline.now + self._heartbeat_interval)

    def _time_out(self) -> None:
        if self.is_open:  # §7.3.1, §12.5
            self.terminate(StatusCode.TIMED_OUT, f"sent no message for {self._longest_silence:g} s")
        else:
            self._reset()

    def _reset(self) -> None:
        self.state = State.RESET
        self._heartbeat.cancel()
        self._timeout.cancel()

    def _send(self, kind: MessageType, *items: Item) -> None:
        self._output += wire.encode_message(kind, items)


def _required(items: list[Item], kind: ItemType) -> bytes:
    if value := dict(items).get(kind):
        return value
    raise InvalidData(f"{kind.name} is missing")


def _describe(status: bytes) -> str:
    text = wire.text_of(status)[:_LONGEST_TEXT]
    return wire.name_of(StatusCode, status[0]) + (f" ({text!r})" if text else "")
