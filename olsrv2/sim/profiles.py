"""What each router is given: its address, clock, behaviour and configuration."""

from functools import cache
from pathlib import Path

from attrs import evolve, frozen

from olsrv2.config.document import Table
from olsrv2.config.loader import parse_config
from olsrv2.config.profiles import profile_of
from olsrv2.config.schema import Config
from olsrv2.errors import BadInput
from olsrv2.protocol.destination import has_source
from olsrv2.sim.graph import UNIT_METRIC, Graph
from olsrv2.sim.schema import GroupSection, ScenarioFile
from rfc5444.address import IPV6, Address, family_of, format_address, host, parse_address

RADIO = "radio0"

_FIRST_ADDRESS = 0x0A00_0001
_IPV6_HEADS = (b"\xfd" + bytes(11), b"\xfe\x80" + bytes(10))
_DEFAULTS: Table = {
    "security": {"key": [{"id": "k1", "text": "0123456789abcdef0123456789abcdef"}]},
}
# Each default applies only to the profile that has the key. No olsrd needs redundant TCs here.
_ROUTER_DEFAULTS: Table = {"metric": UNIT_METRIC, "tc_redundancy": 0}
_REPLAY_DELAY = 30.0  # past the default windows of both timestamps
_DEFAULT_ROUTE = parse_address("0.0.0.0/0")
_NEED_PARTNERS = ("wormhole", "colluder")
_WITH_IPV6 = ("honest", "replayer", "wormhole", "data-dropper", "black-hole")
_MOST_PARTNERS = 16  # their traffic grows with the square
_LISTS = ("key", "network")


@frozen
class Profile:
    name: str
    address: Address
    config: Config
    clock_offset: float
    behaviour: str
    replay_delay: float
    attack_from: float = 0.0
    attack_until: float | None = None
    hijack: tuple[Address, ...] = ()
    partners: tuple[int, ...] = ()
    """The numbers of the other routers that got their behaviour from the same group."""

    ipv6_addresses: tuple[Address, ...] = ()
    """Routers run IPv6 too only if some network has a source prefix."""

    @property
    def addresses(self) -> tuple[Address, ...]:
        return self.address, *self.ipv6_addresses

    def attacks_at(self, now: float) -> bool:
        return self.attack_from <= now and (self.attack_until is None or now < self.attack_until)


def address_of(number: int) -> Address:
    return host((_FIRST_ADDRESS + number).to_bytes(4))


def ipv4_of(address: Address) -> Address:
    """A router's IPv6 addresses end in its IPv4 address."""
    is_ours = family_of(address) == IPV6 and address.startswith(_IPV6_HEADS)
    return host(address[-5:-1]) if is_ours else address


def _ipv6_addresses(number: int) -> tuple[Address, ...]:
    return tuple(host(head + address_of(number)[:-1]) for head in _IPV6_HEADS)


def make_profiles(file: ScenarioFile, graph: Graph, folder: Path, where: str) -> list[Profile]:
    """Raises `BadInput` for a bad configuration, naming the last table that shaped it."""

    @cache
    def table_for(groups: tuple[int, ...]) -> Table:
        if not groups:
            return _merged(_DEFAULTS, file.config or {})
        return _merged(table_for(groups[:-1]), file.group[groups[-1]].config or {})

    def addresses_of(number: int) -> tuple[Address, ...]:
        return address_of(number), *(_ipv6_addresses(number) if runs_ipv6 else ())

    @cache
    def config_for(groups: tuple[int, ...], metrics: tuple[tuple[int, int], ...]) -> Config:
        radio: Table = {"name": RADIO} | ({"radio": "dlep"} if file.radio else {})
        if metrics:
            radio["neighbor"] = [
                {"address": list(map(format_address, addresses_of(sender))), "metric": metric}
                for sender, metric in metrics
            ]
        place = f"group[{groups[-1] + 1}].config" if groups else "config"
        table = table_for(groups)
        takes = profile_of(table).takes
        defaults = {key: value for key, value in _ROUTER_DEFAULTS.items() if takes("router", key)}
        if file.radio:
            defaults.pop("metric", None)  # a fixed one would outrank the radio
        table = _merged({"router": defaults}, table)
        return parse_config(table | {"interface": [radio]}, folder, f"{where}: {place}")

    config_for((), ())  # first, so that no group is blamed for a fault that all share
    incoming: list[list[tuple[int, int]]] = [[] for _ in graph.numbers]
    for (sender, receiver), link in graph.links.items():
        if link.metric is not None:
            incoming[receiver].append((sender, link.metric))
    memberships: list[list[int]] = [[] for _ in graph.numbers]
    for index, group in enumerate(file.group):
        for member in dict.fromkeys(group.routers):
            memberships[graph.numbers[member]].append(index)

    shapings = [tuple(i for i in each if file.group[i].config) for each in memberships]
    networks = (section for each in shapings for section in config_for(each, ()).network)
    runs_ipv6 = any(has_source(section.destination) for section in networks)

    profiles = []
    for name, number in graph.numbers.items():
        shaping = shapings[number]
        usual: object = config_for(shaping, ()).interface[0].metric
        fixed = isinstance(usual, int)  # and neither measured nor a count of hops
        metrics = tuple(each for each in incoming[number] if each[1] != usual) if fixed else ()
        groups = [file.group[index] for index in memberships[number]]
        profile = _profile(name, number, config_for(shaping, metrics), groups)
        if runs_ipv6 and profile.behaviour not in _WITH_IPV6:
            raise BadInput(
                f"{where}: a {profile.behaviour} knows only IPv4, and a network with a source "
                "needs IPv6: take out one of them"
            )
        profiles.append(evolve(profile, ipv6_addresses=addresses_of(number)[1:]))
    roles = [[i for i in each if file.group[i].behaviour][-1:] for each in memberships]
    for index, group in enumerate(file.group):
        if group.behaviour in _NEED_PARTNERS:
            members = [number for number, role in enumerate(roles) if role == [index]]
            if not 2 <= len(members) <= _MOST_PARTNERS:
                raise BadInput(
                    f"{where}: group[{index + 1}].routers: a {group.behaviour} needs from 2 "
                    f"to {_MOST_PARTNERS} routers to which no later group gives a behaviour"
                )
            for number in members:
                partners = tuple(other for other in members if other != number)
                profiles[number] = evolve(profiles[number], partners=partners)
    return profiles


def _profile(name: str, number: int, config: Config, groups: list[GroupSection]) -> Profile:
    offset, delay = 0.0, _REPLAY_DELAY
    role = GroupSection(routers=())
    for group in groups:
        offset = offset if group.clock_offset is None else group.clock_offset
        delay = delay if group.replay_delay is None else group.replay_delay
        role = group if group.behaviour else role
    return Profile(
        name,
        address_of(number),
        config,
        offset,
        role.behaviour or "honest",
        delay,
        role.attack_from or 0.0,
        role.attack_until,
        (role.hijack or (_DEFAULT_ROUTE,)) if role.behaviour == "hijacker" else (),
    )


def _merged(table: Table, changes: Table) -> Table:
    merged = table | changes
    for key, change in changes.items():
        # A lone [security.key] table stands for a list of one, and lists replace.
        if isinstance(change, dict) and isinstance(table.get(key), dict) and key not in _LISTS:
            merged[key] = _merged(table[key], change)
    return merged
