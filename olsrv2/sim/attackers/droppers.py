"""`data-dropper` and `black-hole`"""

from olsrv2.profile.router import AnyRouter
from olsrv2.sim.attackers.attacker import Attacker
from rfc5444.port import Port


class DataDropper(Attacker):
    """Its control messages are an honest router's, so nothing on the air gives it away."""

    drops_data = True
    fits_any_profile = True


class BlackHole(DataDropper):
    """Advertises its true links, and relays nothing."""

    def _wrap(self, router: AnyRouter) -> None:
        honest_relay = router.multiplexer.relay

        def relay(port: Port, message: bytes, delay: float) -> None:
            if not self.attacking:
                honest_relay(port, message, delay)

        router.multiplexer.relay = relay  # type: ignore[method-assign]
