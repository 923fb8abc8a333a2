"""The base of attackers that write false messages, which their router then signs as usual."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from nhdp.hello import HELLO
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.tc import TC
from olsrv2.sim.attackers.attacker import Attacker
from olsrv2.sim.traffic import Frame
from olsrv2.stack.router import Router
from rfc5444.elements import Message
from rfc5444.port import Port
from rfc5444.raw import RawMessage, scan_packet
from rfc5444.writer import encode_message

if TYPE_CHECKING:
    from security.identity.authorship import Authorship


class Forger(Attacker):
    _captured: Router

    @property
    def _authorship(self) -> "Authorship | None":
        """The router's signer, if a defence is on."""
        return next((getattr(part, "authorship", None) for part in self._captured.parts), None)

    def set_attacking(self, attacking: bool) -> None:
        super().set_attacking(attacking)
        if self.router and not attacking:
            self._captured.olsrv2.announce(ask=False)  # a new ANSN withdraws the lies
            self.watch_deadline()

    def receive(self, frame: Frame) -> None:
        super().receive(frame)
        if self.router and frame.wire is self.router.multiplexer.wire:
            for message in scan_packet(frame.data).messages:
                self._overheard(message)
            self.watch_deadline()

    def _wrap(self, router: AnyRouter) -> None:
        assert isinstance(router, Router)
        self._captured = router
        self._honest_send = router.multiplexer.send
        router.multiplexer.send = self._intercept  # type: ignore[method-assign]
        self._timer = router.timeline.timer(self._tick)
        self._timer.set(router.timeline.now + self._period)

    def _intercept(self, port: Port, message: bytes, delay: float = 0.0) -> None:
        if self.attacking and message[0] in (HELLO, TC):
            for each in self._instead_of(RawMessage(message).parse()):
                self._honest_send(port, encode_message(each), delay)
        else:
            self._honest_send(port, message, delay)

    def _send(self, message: Message) -> None:
        self._honest_send(self._port, encode_message(message))

    def _tick(self) -> None:
        self._timer.set(self._scheduler.now + self._period)
        if self.attacking:
            self._act()

    @property
    def _period(self) -> float:
        return self.profile.config.router.tc_interval

    def _instead_of(self, message: Message) -> Iterable[Message]:
        """What to send for one of the router's own HELLOs and TCs."""
        return [message]

    def _overheard(self, message: RawMessage) -> None:
        """Called for every message heard, checked or not, even before the attack starts."""

    def _act(self) -> None:
        """Called once a period during the attack."""
