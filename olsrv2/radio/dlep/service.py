"""The DLEP router of one interface: find the modem, hold a session with it, and start again.

Whatever goes wrong, the listener forgets the modem's stations and the links stay with their HELLOs.
"""

from collections import deque
from contextlib import suppress
from random import Random

import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.config.values import Endpoint
from olsrv2.radio.dlep.discovery import discover
from olsrv2.radio.dlep.session import Session, State
from olsrv2.radio.dlep.sockets import NoConnection, addresses_of, connect
from olsrv2.radio.dlep.wire import ConnectionPoint, StatusCode
from olsrv2.radio.rates import SECONDS_TO_RISE
from olsrv2.radio.source import MOST_STATIONS, RadioListener, SourceStatus
from rfc5444.address import format_octets, is_link_local, parse_address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.timeline import Timeline

_FIRST_WAIT = 1.0
_LONGEST_WAIT = SECONDS_TO_RISE - 2
"""Links keep their last rates for longer, so a modem that breaks every session moves no route."""
_STABLE_AFTER = 10.0
"""Seconds that a session must last to show that the trouble with the one before is over."""
_FAILED_POINTS_KEPT = 8
_SECONDS_TO_SEND = 2.0
_SECONDS_TO_LEAVE = 0.3
_CHUNK = 2048
"""Octets read at a time. Other tasks run between two reads."""


async def run_dlep(
    interface: SystemInterface, section: InterfaceSection, listener: RadioListener
) -> None:
    """Runs until it is cancelled."""
    await _Router(interface, section, listener).run()


class _Router:
    def __init__(
        self, interface: SystemInterface, section: InterfaceSection, listener: RadioListener
    ) -> None:
        self._interface = interface
        self._addresses = list(interface.addresses)
        self._control_interface = section.dlep_interface or interface.name
        self._section = section
        self._listener = listener
        self._status: SourceStatus | None = None
        self._point: ConnectionPoint | None = None
        self._failed_points: deque[ConnectionPoint] = deque(maxlen=_FAILED_POINTS_KEPT)
        """Those that took our connection but opened no session, the latest last."""
        self._fault: Fault | None = None
        self._session_failed = False
        self._wait = _FIRST_WAIT

    @property
    def _modem(self) -> str | None:
        return self._point and str(Endpoint(format_octets(self._point.address), self._point.port))

    async def run(self) -> None:
        while True:
            self._point = None
            with suppress(OSError):
                self._addresses = await addresses_of(self._interface.name)
            try:
                stream = await self._reach_modem()
            except NoConnection as error:
                self._fail(str(error))
            else:
                await self._hold_session(stream)
            await trio.sleep(self._wait)
            self._wait = min(2 * self._wait, _LONGEST_WAIT)

    async def _reach_modem(self) -> trio.abc.Stream:
        if modem := self._section.dlep_modem:
            point = ConnectionPoint(parse_address(modem.host), modem.port)
            needs_interface = ":" in modem.host and is_link_local(point.address)
            through = self._control_interface if needs_interface else self._section.dlep_interface
            return await self._connect(point, through)
        self._set_status("discovering")
        try:
            points = await discover(self._control_interface, self._section.dlep_strict_ttl)
        except OSError as error:
            reason = error.strerror or error
            raise NoConnection(f"cannot be sought on {self._control_interface}: {reason}") from None
        failure = NoConnection(f"does not answer discovery on {self._control_interface}")
        # RFC 8175 §14: a host that makes offers but opens no session must not hide the modem.
        untried = [point for point in points if point not in self._failed_points]
        for point in untried + [point for point in self._failed_points if point in points]:
            try:
                return await self._connect(point, self._control_interface)
            except NoConnection as error:
                failure = error
        raise failure

    async def _connect(self, point: ConnectionPoint, through: str | None) -> trio.abc.Stream:
        self._point = point
        self._set_status("connecting")
        return await connect(point, through, self._section)

    async def _hold_session(self, stream: trio.abc.Stream) -> None:
        began = trio.current_time()
        timeline = Timeline(Random(), began)
        interval = self._section.dlep_heartbeat_interval
        session = Session(timeline, interval, self._addresses)
        try:
            while session.is_open:
                await _exchange(stream, session, timeline)
                await self._report(session, session.heard_at - began)
            self._listener.forget_stations()
            self._remember_outcome(session)
            self._session_failed = True
            # A flood of destinations often ends the session too, and is still one trouble.
            self._fail(session.ending or "", "destinations" if _is_crowded(session) else "modem")
        finally:
            session.terminate(StatusCode.SHUTTING_DOWN, "")  # if we are being cancelled
            with trio.move_on_after(_SECONDS_TO_LEAVE) as scope:
                scope.shield = True
                await _exchange(stream, session, timeline)
                while session.state is not State.RESET:
                    await _exchange(stream, session, timeline)
            await trio.aclose_forcefully(stream)

    async def _report(self, session: Session, age: float) -> None:
        lost, changed = session.destinations.take_changes()
        for number, mac in enumerate(lost):
            if number:  # each loss makes the listener go through its links
                await trio.lowlevel.checkpoint()
            self._listener.lose(mac)
        if session.state is not State.IN_SESSION:
            return
        if changed:
            self._listener.report(changed)
        if age >= _STABLE_AFTER:
            self._session_failed, self._wait = False, _FIRST_WAIT
        # A modem that breaks every session keeps one fault, and so is logged once.
        if not self._session_failed:
            self._fault = self._crowding() if _is_crowded(session) else None
        self._set_status("connected", session.description)

    def _remember_outcome(self, session: Session) -> None:
        assert self._point
        with suppress(ValueError):
            self._failed_points.remove(self._point)
        if not session.was_accepted:
            self._failed_points.append(self._point)

    def _fail(self, problem: str, kind: str = "modem") -> None:
        modem = f"the modem at {self._modem}" if self._modem else "the modem"
        self._fault = Fault(
            f"DLEP on {self._interface.name}: {modem} {problem}",
            "Check the modem, its cable and the interface's dlep_ keys. The router keeps trying, "
            "and meanwhile judges links by HELLOs alone.",
            kind=f"dlep {kind} {self._interface.name}",
        )
        self._set_status("waiting")

    def _crowding(self) -> Fault:
        return Fault(
            f"DLEP on {self._interface.name}: the modem has over {MOST_STATIONS} destinations",
            "Make it report only routers. Links to the rest are judged by HELLOs alone.",
            kind=f"dlep destinations {self._interface.name}",
        )

    def _set_status(self, state: str, description: str | None = None) -> None:
        status = SourceStatus("dlep", state, self._modem, description, self._fault)
        if status != self._status:
            self._status = status
            self._listener.set_status(status)


def _is_crowded(session: Session) -> bool:
    return session.has_declined and session.destinations.is_full


async def _exchange(stream: trio.abc.Stream, session: Session, timeline: Timeline) -> None:
    """Send what is waiting, and then take in one read or run the next timer."""
    data = None
    try:
        if output := session.take_output():
            with trio.fail_after(_SECONDS_TO_SEND):
                await stream.send_all(output)
        if session.state is State.RESET:
            return
        with trio.move_on_at(max(timeline.next_deadline(), trio.current_time() + 0.01)):
            data = await stream.receive_some(_CHUNK)
    except trio.TooSlowError:
        session.connection_closed("does not read what the router sends")
    except (trio.BrokenResourceError, trio.ClosedResourceError):
        data = b""
    # Timers run last: if this process was held up, the modem's messages are not late for that.
    timeline.now = trio.current_time()
    if data:
        session.receive(bytes(data))
    elif data is not None:
        session.connection_closed("closed the connection")
    timeline.advance(timeline.now, 0.0)
