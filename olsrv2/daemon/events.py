"""What the operator is told about a running router: one line for each event that matters."""

import logging

from nhdp.bases import NeighborTuple
from olsrv2.router import Router
from rfc5444.address import format_address
from rfc5444.refusals import RefusedSource
from rfc5444.timeline import EXPIRED

log = logging.getLogger(__name__)

# For each reason. An outsider chooses how many sources there are.
_BURST = 5
_SECONDS_A_LINE = 30.0

_STATES = {
    "absent": "is absent; waiting for it",
    "down": "is down; waiting for it",
    "no address": "has no usable address; waiting for one",
    "passive": "is only announced",
    "up": "is in use",
}


class EventLog:
    def __init__(self, router: Router) -> None:
        self._router = router
        self._states: dict[str, str] = {}
        self._originators: list[str] = []
        self._quiet_until: dict[str, float] = {}
        router.multiplexer.refusals.on_new_source = lambda entry: self._refusal("refused", entry)
        router.security.tolerated.on_new_source = lambda entry: self._refusal("tolerated", entry)
        for neighborhood in router.nhdp.neighborhoods.values():
            neighborhood.on_symmetry = self._symmetry

    def interfaces_changed(self) -> None:
        router = self._router
        states = {each.name: router.interface_state(each.name) for each in router.config.interface}
        for name, state in states.items():
            if state != self._states.get(name):
                level = logging.INFO if state in ("up", "passive") else logging.WARNING
                log.log(level, "interface %s %s", name, _STATES[state])
        self._states = states
        locals_ = [instance.local for instance in router.olsrv2.instances.values()]
        originators = [format_address(each.originator) for each in locals_ if each.originator]
        if originators and originators != self._originators:
            log.info("originator is %s", " and ".join(originators))
        self._originators = originators

    def _symmetry(self, neighbor: NeighborTuple, why: str) -> None:
        state = "up" if neighbor.symmetric else "down"
        log.info("neighbour %s is %s: %s", format_address(neighbor.addresses[0]), state, why)

    def _refusal(self, verdict: str, entry: RefusedSource) -> None:
        now = self._router.timeline.now
        paid_until = max(self._quiet_until.get(entry.reason, EXPIRED), now)
        if paid_until < now + _BURST * _SECONDS_A_LINE:
            self._quiet_until[entry.reason] = paid_until + _SECONDS_A_LINE
            source = format_address(entry.source)
            log.warning(
                "%s %s on %s: %s: %s", verdict, source, entry.interface, entry.reason, entry.detail
            )
