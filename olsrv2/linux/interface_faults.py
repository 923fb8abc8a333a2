"""What the kernel knows of a radio that keeps it from working, in words."""

from collections.abc import Iterator, Sequence

from olsrv2.config.schema import Config
from olsrv2.linux import advertisements
from olsrv2.profile.attachment import section_for
from rfc5444.address import format_address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface

_LONGEST_ADVERTISEMENT_GAP = 1800.0  # RFC 4861 §6.2.1


class InterfaceFaults:
    def __init__(self) -> None:
        self._advertisements: dict[int, tuple[int, float]] = {}
        """By interface index: how many have arrived, and when that number last changed."""

    def find(
        self, config: Config, system: Sequence[SystemInterface], runs_ipv6: bool, now: float
    ) -> Iterator[Fault]:
        known, self._advertisements = self._advertisements, {}
        for radio in system:
            section, name = section_for(config, radio.name), radio.name
            if not section or not section.manet:
                continue
            if radio.master:
                yield Fault(
                    f"interface {name} is a port of {radio.master}, which takes its packets",
                    f"Name {radio.master} in the configuration, or take {name} out of it.",
                )
            for address in radio.duplicated:
                yield Fault(
                    f"interface {name} cannot use {format_address(address)}: another host has it",
                    "Change the address on one of them. A link-local one follows the MAC address.",
                )
            if runs_ipv6 and section.router_advertisements is None and config.kernel.sysctl:
                count = advertisements.count_received(name)
                last = known.get(radio.index)
                since = last[1] if last and last[0] == count else now
                self._advertisements[radio.index] = (count, since)
                if count and now < since + _LONGEST_ADVERTISEMENT_GAP:
                    yield Fault(
                        f"router advertisements arrive on {name}, and their routes are ignored",
                        f'Set router_advertisements for {name}: "uplink" if it is the uplink, '
                        '"address" if it gets its address that way, and otherwise "ignore".',
                    )
