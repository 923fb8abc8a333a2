"""`slanderer`: accuses all its neighbours of not relaying. It needs their certificates for that."""

from olsrv2.defence.ratings.wire import RATING, warning_tlv
from olsrv2.profile.router import AnyRouter
from olsrv2.sim.attackers.forger import Forger
from rfc5444.address import IPV4
from rfc5444.elements import Message

_MOST_ACCUSED = 64  # a receiver reads no more of one warning


class Slanderer(Forger):
    @property
    def _period(self) -> float:
        """It warns more often than anyone sends TCs, because each relay cancels a warning."""
        return self.profile.config.router.tc_interval / 5

    def _wrap(self, router: AnyRouter) -> None:
        super()._wrap(router)
        self._number = 0

    def _act(self) -> None:
        router = self._captured
        signers = self._authorship.signers if self._authorship else {}
        neighbors = [each.originator for each in router.neighbor_views() if each.symmetric]
        accused = [signers[each].serial for each in neighbors if each in signers]
        for start in range(0, len(accused), _MOST_ACCUSED):
            self._number = (self._number + 1) & 0xFFFF
            tlvs = (warning_tlv(accused[start : start + _MOST_ACCUSED]),)
            self._send(
                Message(RATING, IPV4, router.originators()[0], None, None, self._number, tlvs)
            )
