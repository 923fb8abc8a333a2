"""What the operator is told about a running router: one line for each event that matters."""

import logging
from collections.abc import Callable

from olsrv2.profile.router import AnyRouter
from rfc5444.address import Address, format_address
from rfc5444.budget import Budget
from rfc5444.refusals import RefusedSource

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
    def __init__(self, router: AnyRouter, review: Callable[[], None]) -> None:
        """`review` is called whenever a problem may have begun or ended."""
        self._review = review
        self._router = router
        self._states: dict[str, str] = {}
        self._originators: list[str] = []
        self._imports_over_limit = 0
        self._notices: set[str] = set()
        self._budgets: dict[str, Budget] = {}
        router.multiplexer.refusals.on_new_source = lambda entry: self._refusal("refused", entry)
        router.security.tolerated.on_new_source = lambda entry: self._refusal("tolerated", entry)
        router.on_symmetry = self._symmetry
        router.on_warning = lambda warning: log.warning("%s", warning)

    def settings_changed(self) -> None:
        router = self._router
        for notice in router.notices():
            if notice not in self._notices:
                self._notices.add(notice)
                log.warning("%s", notice)
        states = {name: router.interface_state(name) for name in router.interface_names()}
        for name, state in states.items():
            if state != self._states.get(name):
                level = logging.INFO if state in ("up", "passive") else logging.WARNING
                log.log(level, "interface %s %s", name, _STATES[state])
        self._states = states
        originators = list(map(format_address, router.originators()))
        if originators and originators != self._originators:
            log.info("originator is %s", " and ".join(originators))
        self._originators = originators
        over = router.multiplexer.counters["imports_over_limit"]
        if over and not self._imports_over_limit:
            log.warning("%d kernel routes are not imported: raise router.max_networks", over)
        self._imports_over_limit = over

    def _symmetry(self, neighbor: Address, symmetric: bool, why: str) -> None:
        self._review()
        state = "up" if symmetric else "down"
        log.info("neighbour %s is %s: %s", format_address(neighbor), state, why)

    def _refusal(self, verdict: str, entry: RefusedSource) -> None:
        self._review()
        if entry.reason not in self._budgets:
            self._budgets[entry.reason] = Budget(self._router.timeline, 1 / _SECONDS_A_LINE, _BURST)
        if self._budgets[entry.reason].available:
            self._budgets[entry.reason].spend(1)
            source = format_address(entry.source)
            log.warning(
                "%s %s on %s: %s: %s", verdict, source, entry.interface, entry.reason, entry.detail
            )
