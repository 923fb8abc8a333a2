"""`hijacker`: announces networks that its certificate lacks, at the best metric."""

from collections.abc import Iterable

from attrs import evolve

from olsrv2.protocol.metric import MINIMUM_METRIC
from olsrv2.protocol.tc import NETWORK, TC, Entry, address_objects
from olsrv2.sim.attackers.forger import Forger
from rfc5444.elements import Message


class Hijacker(Forger):
    def _act(self) -> None:
        self._captured.olsrv2.announce(ask=False)  # TCs, even if it is nobody's MPR

    def _instead_of(self, message: Message) -> Iterable[Message]:
        if message.type != TC:
            return [message]
        hijacked = dict.fromkeys(self.profile.hijack, Entry(NETWORK, MINIMUM_METRIC, hops=0))
        kept = [each for each in message.addresses if each.address not in hijacked]
        added = address_objects(hijacked, self.profile.config.router.link_metric_type)
        return [evolve(message, addresses=(*kept, *added))]
