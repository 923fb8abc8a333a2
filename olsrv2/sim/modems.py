"""Simulated modems, whose reports are as late and as coarse as those of real ones.

The signal falls with the cube of the distance, and fades by a normally distributed number of dB
that changes over a few seconds. The rate is the step that the faded signal allows. Each report
gives what was measured one interval earlier. Fading changes what is reported, and not which frames
arrive.
"""

from collections.abc import Callable, Sequence
from math import dist, exp, log10, sqrt
from random import Random

from olsrv2.radio.links import RadioLinks
from olsrv2.radio.source import SourceStatus
from olsrv2.radio.source import Station as Report
from olsrv2.sim.graph import Direction, Point
from olsrv2.sim.links import Links
from olsrv2.sim.profiles import RADIO
from olsrv2.sim.scenario import Scenario
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.station import Station
from olsrv2.stack.router import Router

_SIGNAL_AT_RANGE = -90.0  # dBm
_STRONGEST = -20.0
_DB_A_DECADE = 30.0
_FADING_TIME = 2.0  # seconds, in which a fade keeps 1/e of itself


class Modem:
    """One router's, for as long as that runs."""

    def __init__(self, router: Router) -> None:
        self.router = router
        status = SourceStatus("dlep", "connected", description="simulated")
        self.listener: RadioLinks = router.radios().open(RADIO, status, lambda: None)
        self.fades: dict[int, float] = {}
        """In dB, for each router that it hears."""
        self.next_report: dict[int, Report] = {}


class Modems:
    def __init__(
        self,
        scenario: Scenario,
        scheduler: Scheduler,
        links: Links,
        stations: Sequence[Station],
        positions: Callable[[], Sequence[Point] | None],
    ) -> None:
        settings, reach = scenario.settings.radio, scenario.settings.topology.range
        assert settings and reach
        self._settings = settings
        self._range = reach
        self._scheduler = scheduler
        self._hearers = links.hearers
        self._stations = stations
        self._positions = positions
        self._random: Random = scenario.random("radio")
        self._modems: dict[int, Modem] = {}
        links.loss_observers.append(self._link_broke)
        for number in range(len(stations)):
            scheduler.add(self._random.random() * settings.report_interval, self._report, number)

    def _modem_of(self, number: int) -> Modem | None:
        router = self._stations[number].router
        if not isinstance(router, Router):
            return None
        if number not in self._modems or self._modems[number].router is not router:
            self._modems[number] = Modem(router)
        return self._modems[number]

    def _is_usable(self, one: int, other: int) -> bool:
        both_hear = other in self._hearers[one] and one in self._hearers[other]
        return both_hear and self._stations[other].router is not None

    def _link_broke(self, direction: Direction) -> None:
        for pair in (direction, direction[::-1]):
            self._scheduler.add(self._scheduler.now + self._settings.loss_delay, self._lose, pair)

    def _lose(self, pair: tuple[int, ...]) -> None:
        number, other = pair
        modem = self._modem_of(number)
        if modem and other in modem.fades and not self._is_usable(number, other):
            del modem.fades[other]
            modem.next_report.pop(other, None)
            self._stations[number].catch_up()
            modem.listener.lose(_mac(other))
            self._stations[number].catch_up()

    def _report(self, number: int) -> None:
        self._scheduler.add(
            self._scheduler.now + self._settings.report_interval, self._report, number
        )
        modem = self._modem_of(number)
        if modem is None:
            return
        self._stations[number].catch_up()
        modem.listener.report(modem.next_report.values())
        self._stations[number].catch_up()
        heard = [other for other in self._hearers[number] if self._is_usable(number, other)]
        modem.next_report = {other: self._measure(modem, number, other) for other in heard}
        for other in modem.fades.keys() - modem.next_report.keys():  # such as one that has stopped
            self._link_broke((other, number))

    def _measure(self, modem: Modem, number: int, other: int) -> Report:
        settings, positions = self._settings, self._positions()
        assert positions
        kept = exp(-settings.report_interval / _FADING_TIME) if other in modem.fades else 0.0
        fresh = sqrt(1 - kept**2) * self._random.gauss(0, settings.fading)
        fade = modem.fades[other] = kept * modem.fades.get(other, 0.0) + fresh
        share = max(dist(positions[number], positions[other]) / self._range, 1e-6)
        share *= 10 ** (-fade / _DB_A_DECADE)
        signal = min(_SIGNAL_AT_RANGE - _DB_A_DECADE * log10(share), _STRONGEST)
        rate = settings.rate_at(share)
        addresses = self._stations[other].profile.addresses
        return Report(_mac(other), addresses, rate, rate, round(signal))


def _mac(number: int) -> bytes:
    return b"\x02" + number.to_bytes(5)
