"""Why a mesh interface cannot work, as far as the kernel knows: the cause, and the fix."""

from collections.abc import Iterator, Sequence

from olsrv2.config.schema import Config
from olsrv2.linux import advertisements, sysctl
from olsrv2.linux.manet import manet_interfaces
from rfc5444.address import IPV6, family_of, format_address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.timeline import NEVER

_LONGEST_ADVERTISEMENT_GAP = 1800.0  # RFC 4861 §6.2.1
_LEAST_IPV6_MTU = 1280  # RFC 8200 §5
_ADDRESS_DELAY = 5.0  # duplicate address detection holds a new address back for a second or two


class InterfaceFaults:
    def __init__(self) -> None:
        self._advertisements: dict[int, tuple[int, float]] = {}
        """By interface index: how many have arrived, and when that number last changed."""
        self._ipv6_lost_at: dict[int, float] = {}
        """By index, the interfaces that have had an IPv6 address. NEVER while they have one."""

    def find(
        self, config: Config, system: Sequence[SystemInterface], runs_ipv6: bool, now: float
    ) -> Iterator[Fault]:
        """`runs_ipv6` stays true even if the IPv6 originator address is lost too."""
        known, self._advertisements = self._advertisements, {}
        manet = manet_interfaces(config, system)
        if runs_ipv6:
            yield from self._find_without_ipv6([each for each in manet if not each.loopback], now)
        for interface, section in manet.items():
            name = interface.name
            if interface.master:
                yield Fault(
                    f"interface {name} is a port of {interface.master}, which takes its packets",
                    f"Name {interface.master} in the configuration, or take {name} out of it.",
                )
            for address in interface.duplicated:
                yield Fault(
                    f"interface {name} cannot use {format_address(address)}: another host has it",
                    "Change the address on one of them. A link-local one follows the MAC address.",
                )
            if runs_ipv6 and section.router_advertisements is None and config.kernel.sysctl:
                count = advertisements.count_received(name)
                last = known.get(interface.index)
                since = last[1] if last and last[0] == count else now
                self._advertisements[interface.index] = (count, since)
                if count and now < since + _LONGEST_ADVERTISEMENT_GAP:
                    yield Fault(
                        f"router advertisements arrive on {name}, and their routes are ignored",
                        f'Set router_advertisements for {name}: "uplink" if it is the uplink, '
                        '"address" if it gets its address that way, and otherwise "ignore".',
                    )

    def _find_without_ipv6(self, manet: Sequence[SystemInterface], now: float) -> Iterator[Fault]:
        """One that never had IPv6, beside one that has, is taken to be meant for IPv4 only."""
        known, self._ipv6_lost_at = self._ipv6_lost_at, {}
        working = [interface for interface in manet if IPV6 in map(family_of, interface.addresses)]
        for interface in manet:
            if interface in working or (interface.index in known and not interface.running):
                self._ipv6_lost_at[interface.index] = NEVER
            elif interface.running and (interface.index in known or not working):
                lost_at = min(known.get(interface.index, now), now)
                self._ipv6_lost_at[interface.index] = lost_at
                yield from _explain_no_ipv6(interface, has_waited=now > lost_at + _ADDRESS_DELAY)


def _explain_no_ipv6(interface: SystemInterface, *, has_waited: bool) -> Iterator[Fault]:
    name, switch = interface.name, f"ipv6/conf/{interface.name}/disable_ipv6"
    if interface.mtu < _LEAST_IPV6_MTU:
        cause, fix = f"its MTU is {interface.mtu}", f"Raise the MTU to {_LEAST_IPV6_MTU} or more"
    elif sysctl.read(switch) not in (None, "0"):
        cause, fix = "disable_ipv6 is set", f"Run `sysctl net/{switch}=0`"
    elif has_waited and not interface.duplicated:
        cause, fix = "it has no link-local address", "Take the interface down and up, or add one"
    else:
        return
    advice = f"{fix}, and put back any IPv6 address that it had."
    yield Fault(f"interface {name} has no IPv6: {cause}", advice)
