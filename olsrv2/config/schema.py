"""What a configuration may say. Each class is a table, and each attribute a key."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from copy import copy
from fnmatch import fnmatchcase
from pathlib import Path
from typing import ClassVar, Literal, TypeVar

import attrs
from attrs import field, frozen

from nhdp.parameters import InterfaceParameters
from olsrv2.config.document import DEFAULT_SOCKET
from olsrv2.config.keys import KeySection
from olsrv2.config.origins import Origins
from olsrv2.config.timers import DEFAULT_BITRATE, DEFAULT_SHARE
from olsrv2.config.values import (
    BitRate,
    Endpoint,
    FixedBitRate,
    Group,
    HostAddress,
    LinkMetric,
    Metric,
    ModemEndpoint,
    Prefix,
    PrefixPattern,
    RouteProtocol,
)
from olsrv2.protocol.destination import (
    DEFAULT_PREFIX,
    Destination,
    format_destination,
    has_source,
    make_destination,
    prefix_of,
    source_of,
)
from olsrv2.protocol.parameters import LONGEST_NAME, Parameters, check_range
from rfc5444.address import (
    IPV6,
    Address,
    family_of,
    format_address,
    format_prefix,
    is_routable,
    overlaps,
)
from rfc5444.port import DEFAULT_PACKET_SIZE
from security.identity.credentials import Credentials
from security.keys import Key
from security.policy import Policy

H = TypeVar("H", bound=Hashable)

_LONGEST_INTERFACE_NAME = 15
_LONGEST_SOCKET_PATH = 107
_SMALLEST_SIGNED_PACKET = 512
_MOST_GROUPS = 64  # so many fit in one packet, and in a socket filter
_MOST_MULTICAST_INTERFACES = 32
_LIFETIME_IN_WINDOWS = 4
_LONGEST_PROOF_LIFETIME = 86_400
LIFETIME_IN_INTERVALS = 6
_ONLY_IPV6 = "source works only with IPv6, since Linux has no IPv4 routes with a source prefix"


def _repeated(items: Iterable[H]) -> H | None:
    return next((item for item, times in Counter(items).items() if times > 1), None)


def _check_one_a_family(name: str, addresses: Iterable[Address]) -> None:
    if _repeated(map(family_of, addresses)):
        raise ValueError(f"{name} takes at most one IPv4 and one IPv6 address")


def _check_interface_name(key: str, name: str, *, is_pattern: bool = False) -> None:
    length = len(name.encode(errors="replace"))
    unusable = not name.isprintable() or any(character in name for character in "/ ")
    if not 0 < length <= (255 if is_pattern else _LONGEST_INTERFACE_NAME) or unusable:
        raise ValueError(f"{key} must be an interface's: 1 to 15 characters, no space or slash")


@frozen(kw_only=True)
class LinkSettings(InterfaceParameters):
    """The keys of `[[interface]]` that may also stand in `[router]`, for all interfaces."""

    metric: LinkMetric = LinkMetric("dat")
    bitrate: BitRate | None = None
    """Without one, a link has the rate that the radio measures, or else `assumed_bitrate`."""
    assumed_bitrate: FixedBitRate = FixedBitRate(DEFAULT_BITRATE)
    control_share: float = DEFAULT_SHARE
    max_packet_size: int = DEFAULT_PACKET_SIZE

    def __attrs_post_init__(self) -> None:
        InterfaceParameters.__attrs_post_init__(self)
        check_range(self, "max_packet_size", 256, 65000)
        if not 0.001 <= self.control_share <= 1:
            raise ValueError("control_share must be from 0.001 to 1")

    @property
    def control_rate(self) -> float | None:
        """The octets a second that a slow radio has for our packets; None for a fast one."""
        if isinstance(self.bitrate, float) and self.bitrate < DEFAULT_BITRATE:
            return self.bitrate * self.control_share / 8
        return None


@frozen(kw_only=True)
class NeighborSection:
    """What differs for the link from one neighbour, which any of its addresses names."""

    address: tuple[HostAddress, ...]
    metric: LinkMetric | None = None
    bitrate: BitRate | None = None


@frozen(kw_only=True)
class InterfaceSection(LinkSettings):
    name: str
    manet: bool = True
    unicast: tuple[HostAddress, ...] = ()
    router_advertisements: Literal["ignore", "address", "uplink"] | None = None
    radio: Literal["auto", "wifi", "dlep", "none"] | None = None
    """Without it, Wi-Fi's lost stations are followed, but its rates do not count."""
    radio_scale: float = 1.0
    probe_share: float = 0.01
    dlep_modem: ModemEndpoint | None = None
    dlep_interface: str | None = None
    dlep_heartbeat_interval: float = 5.0
    dlep_strict_ttl: bool = False
    dlep_authority: Path | None = None
    dlep_certificate_name: str | None = None
    neighbor: tuple[NeighborSection, ...] = ()
    neighbor_by_address: dict[Address, NeighborSection] = field(
        init=False, eq=False, metadata={"hidden": True}
    )

    def __attrs_post_init__(self) -> None:
        LinkSettings.__attrs_post_init__(self)
        _check_interface_name("name", self.name, is_pattern=self.is_pattern)
        self._check_dlep()
        self._check_wifi()
        named = [(address, each) for each in self.neighbor for address in each.address]
        if twice := _repeated(address for address, _ in named):
            raise ValueError(f"neighbor {format_address(twice)} is listed twice")
        object.__setattr__(self, "neighbor_by_address", dict(named))

    def _check_wifi(self) -> None:
        if not 0.001 <= self.radio_scale <= 1000:
            raise ValueError("radio_scale must be from 0.001 to 1000")
        if not 0 <= self.probe_share <= 0.25:
            raise ValueError("probe_share must be from 0 to 0.25")
        if self.radio_scale != 1 and self.radio not in ("auto", "wifi"):
            raise ValueError('radio_scale needs radio = "auto" or "wifi"')

    def _check_dlep(self) -> None:
        if self.dlep_modem and self.radio in (None, "auto"):
            object.__setattr__(self, "radio", "dlep")
        for key in attrs.fields(InterfaceSection):
            is_set = key.name.startswith("dlep_") and getattr(self, key.name) != key.default
            if is_set and self.radio != "dlep":
                raise ValueError(f'{key.name} needs radio = "dlep"')
        if self.dlep_interface is not None:
            _check_interface_name("dlep_interface", self.dlep_interface)
        if not 1 <= self.dlep_heartbeat_interval <= 3600:  # RFC 8175 §7.3.1
            raise ValueError("dlep_heartbeat_interval must be from 1 to 3600 seconds")
        if self.dlep_certificate_name is None:
            return
        if not self.dlep_authority:
            raise ValueError("dlep_certificate_name needs dlep_authority")
        name = self.dlep_certificate_name
        if len(name) > 253 or not re.fullmatch(r"[\w:-]{1,63}(\.[\w-]{1,63})*", name, re.ASCII):
            raise ValueError('dlep_certificate_name must be a host name like "modem.example"')

    @property
    def measures_rates(self) -> bool:
        return self.radio not in (None, "none")

    @property
    def is_pattern(self) -> bool:
        return any(character in self.name for character in "*?[")


@frozen(kw_only=True)
class RouterSection(Parameters):
    ALSO_ACCEPTS: ClassVar = tuple(attrs.fields_dict(LinkSettings))

    name: str | None = None
    """Without one, a router on a real host takes the host's name."""
    hosts_file: Path | None = None
    originator: tuple[HostAddress, ...] = ()
    state_dir: Path = Path("/var/lib/olsrv2")
    profile: Literal["olsrv2", "inria-2006"] = "olsrv2"
    announce_loopback: bool = True
    user: str | None = None

    def __attrs_post_init__(self) -> None:
        Parameters.__attrs_post_init__(self)
        _check_one_a_family("originator", self.originator)
        if self.name and not (self.name.isprintable() and len(self.name.encode()) <= LONGEST_NAME):
            raise ValueError(
                f"name must be one line of printable text, up to {LONGEST_NAME} octets"
            )
        if self.hosts_file == Path("/etc/hosts"):
            raise ValueError(
                "hosts_file is replaced whole, so it cannot be /etc/hosts: "
                'use "/run/olsrv2/hosts/mesh", and have dnsmasq read that'
            )


@frozen(kw_only=True)
class NetworkSection:
    prefix: Prefix
    source: Prefix | None = None
    metric: Metric = Metric(1)
    distance: int = 1

    def __attrs_post_init__(self) -> None:
        if not is_routable(self.prefix):
            raise ValueError(f"prefix must be routable, and {format_prefix(self.prefix)} is not")
        check_range(self, "distance", 0, 255)
        if self.source is None:
            return
        if {family_of(self.prefix), family_of(self.source)} != {IPV6}:
            raise ValueError(f"{_ONLY_IPV6}: remove it, or make both prefix and source IPv6")
        if not is_routable(self.source):
            raise ValueError(f"source must be routable, and {format_prefix(self.source)} is not")

    @property
    def destination(self) -> Destination:
        return make_destination(self.prefix, self.source)


@frozen(kw_only=True)
class ImportSection:
    """Kernel routes to announce as attached networks. A route must meet every condition given."""

    table: int = 254
    protocol: tuple[RouteProtocol, ...] = ()
    interface: tuple[str, ...] = ()
    prefix: tuple[PrefixPattern, ...] = ()
    source: tuple[PrefixPattern, ...] = ()
    type: tuple[Literal["unicast", "blackhole", "unreachable", "prohibit"], ...] = ()
    metric: Metric = Metric(1)
    distance: int = 1

    def __attrs_post_init__(self) -> None:
        check_range(self, "table", 1, 2**32 - 1)
        check_range(self, "distance", 0, 255)
        if any(family_of(pattern.prefix) != IPV6 for pattern in self.source):
            raise ValueError(f"{_ONLY_IPV6}: list only IPv6 prefixes in it")

    def matches(self, destination: Destination, table: int, protocol: int, interface: str) -> bool:
        prefix, source = prefix_of(destination), source_of(destination) or DEFAULT_PREFIX
        return (
            table == self.table
            and (not self.protocol or protocol in self.protocol)
            and (not self.interface or any(fnmatchcase(interface, each) for each in self.interface))
            and (not self.prefix or any(pattern.matches(prefix) for pattern in self.prefix))
            and (not self.source or any(pattern.matches(source) for pattern in self.source))
        )


@frozen(kw_only=True)
class SecuritySection(Policy):
    keys: tuple[Key, ...] = field(init=False, metadata={"hidden": True})
    key: tuple[KeySection, ...] = ()
    link_proofs: bool = False
    proof_lifetime: float = 120.0
    ratings: Literal["off", "report", "avoid", "throttle"] = "off"
    authority: Path | None = None
    certificate: Path | None = None
    private_key: Path | None = None
    revocations: Path | None = None

    def __attrs_post_init__(self) -> None:
        if not self.key and self.mode != "off":
            raise ValueError(
                "no key: add a [[security.key]] table with a file from `olsrv2 keygen`, "
                'or set mode = "off"'
            )
        object.__setattr__(self, "keys", tuple(section.key for section in self.key))
        Policy.__attrs_post_init__(self)
        if self.needs_identity and self.mode == "off":
            raise ValueError('link_proofs and ratings need the shared key: mode cannot be "off"')
        if self.link_proofs and self.freshness != "clock":
            raise ValueError(
                f'link_proofs needs freshness = "clock", not "{self.freshness}": '
                "every router must be able to tell the age of a proof that another has made"
            )
        least = _LIFETIME_IN_WINDOWS * self.max_hello_timestamp_diff if self.link_proofs else 1
        if not least <= self.proof_lifetime <= _LONGEST_PROOF_LIFETIME:
            raise ValueError(
                f"proof_lifetime must be from {least:g} to {_LONGEST_PROOF_LIFETIME} seconds: "
                f"at least {_LIFETIME_IN_WINDOWS} times max_hello_timestamp_diff"
            )

    @property
    def needs_identity(self) -> bool:
        return self.link_proofs or self.ratings != "off"


@frozen(kw_only=True)
class KernelSection:
    table: int = 254
    protocol: int = 181
    priority: int = 7181
    source: tuple[HostAddress, ...] | None = None
    """By default the originator: it is the one address of ours that OONF always has a route to."""
    sysctl: bool = True
    keep_routes: bool = False
    source_specific: bool = True
    allow: tuple[PrefixPattern, ...] = ()
    deny: tuple[PrefixPattern, ...] = ()

    def __attrs_post_init__(self) -> None:
        check_range(self, "table", 1, 2**32 - 1)
        if self.table == 255:
            raise ValueError("table 255 is the kernel's own")
        check_range(self, "protocol", 5, 255)  # 0 to 4 mark the kernel's and the administrator's
        check_range(self, "priority", 1, 2**32 - 1)  # IPv6 would turn 0 into 1024
        _check_one_a_family("source", self.source or ())

    def permits(self, destination: Destination) -> bool:
        """Whether the route to an attached network may be installed."""
        network = prefix_of(destination)
        allowed = not self.allow or any(pattern.matches(network) for pattern in self.allow)
        return allowed and not any(pattern.matches(network) for pattern in self.deny)


@frozen(kw_only=True)
class MulticastSection:
    groups: tuple[Group, ...] = ()
    interfaces: tuple[str, ...] = ()
    max_rate: FixedBitRate | None = None
    """Without one, it follows from the radios' `bitrate`."""
    raise_ttl: tuple[Group, ...] = ()
    entry_ttl: int = 32

    def __attrs_post_init__(self) -> None:
        check_range(self, "entry_ttl", 2, 255)
        if max(len(self.groups), len(self.raise_ttl)) > _MOST_GROUPS:
            raise ValueError(f"a list takes at most {_MOST_GROUPS} groups: join some in a prefix")
        if len(self.interfaces) > _MOST_MULTICAST_INTERFACES:
            raise ValueError(f"interfaces takes at most {_MOST_MULTICAST_INTERFACES} names")
        for name in self.interfaces:
            _check_interface_name("each name in interfaces", name)
            if name == "lo" or any(character in name for character in "*?["):
                raise ValueError(f'interfaces takes attached networks by name, and not "{name}"')
        for group in self.raise_ttl if self.groups else ():
            if not any(overlaps(group, listed) for listed in self.groups):
                raise ValueError(f"raise_ttl has {format_address(group)}: add it to groups too")


@frozen(kw_only=True)
class ControlSection:
    socket: Path = DEFAULT_SOCKET
    http: Endpoint | None = None
    http_hosts: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        if len(bytes(self.socket)) > _LONGEST_SOCKET_PATH:
            raise ValueError(f"socket must be a path of at most {_LONGEST_SOCKET_PATH} octets")


@frozen(kw_only=True)
class LogSection:
    level: Literal["debug", "info", "warning", "error"] = "info"


@frozen(kw_only=True)
class Config:
    router: RouterSection = field(factory=RouterSection)
    interface: tuple[InterfaceSection, ...] = ()
    network: tuple[NetworkSection, ...] = ()
    imports: tuple[ImportSection, ...] = field(default=(), metadata={"key": "import"})
    security: SecuritySection
    kernel: KernelSection = field(factory=KernelSection)
    multicast: MulticastSection = field(factory=MulticastSection)
    control: ControlSection = field(factory=ControlSection)
    log: LogSection = field(factory=LogSection)
    origins: Origins | None = field(
        default=None, init=False, eq=False, repr=False, metadata={"hidden": True}
    )
    credentials: Credentials | None = field(default=None, init=False, metadata={"hidden": True})
    doubts: tuple[str, ...] = field(default=(), init=False, eq=False, metadata={"hidden": True})
    """About values in the file that are probably not what was meant."""

    def __attrs_post_init__(self) -> None:
        if not any(section.manet and section.name != "lo" for section in self.interface):
            raise ValueError('no interface to route on: add [[interface]] with name = "wlan0"')
        if name := _repeated(section.name for section in self.interface):
            raise ValueError(f"interface {name} is listed twice")
        if len(self.network) > self.router.max_networks:
            raise ValueError(f"more networks than router.max_networks ({self.router.max_networks})")
        prefixes = [section.destination for section in self.network]
        if prefix := _repeated([*prefixes, *self.router.originator]):
            raise ValueError(
                f"network {format_destination(prefix)} is listed twice, or is the originator"
            )
        if not self.kernel.source_specific and any(map(has_source, prefixes)):
            raise ValueError("a network with a source needs kernel.source_specific = true")
        smallest = min(section.max_packet_size for section in self.interface)
        if self.security.needs_identity and smallest < _SMALLEST_SIGNED_PACKET:
            raise ValueError(
                f"max_packet_size must be at least {_SMALLEST_SIGNED_PACKET} with link_proofs or "
                "ratings, to leave room for the signatures"
            )
        if self.security.link_proofs:
            self._check_proof_lifetime()

    def _check_proof_lifetime(self) -> None:
        """Proofs are renewed in HELLOs and TCs, so several of those must fit in one lifetime."""
        intervals = [self.router.tc_interval, *(each.hello_interval for each in self.interface)]
        least = LIFETIME_IN_INTERVALS * max(intervals)
        if self.security.proof_lifetime < least:
            raise ValueError(
                f"security.proof_lifetime must be at least {least:g} seconds: "
                f"{LIFETIME_IN_INTERVALS} times the longest of tc_interval and hello_interval"
            )

    def section_for(self, interface: str) -> InterfaceSection | None:
        """The section with exactly this name, or else the first whose pattern matches."""
        matching = [
            each
            for each in self.interface
            if each.name == interface or fnmatchcase(interface, each.name)
        ]
        return min(matching, key=lambda section: section.name != interface, default=None)

    def file_of(self, place: str) -> Path | None:
        """The file that set a key, such as "kernel.table", if this was read from files."""
        return self.origins.file_of(place) if self.origins else None

    def files(self) -> list[Path]:
        """All that a reload reads."""
        given = self.security
        identity = (given.authority, given.certificate, given.private_key, given.revocations)
        named = [*(key.file for key in given.key), *(identity if given.needs_identity else ())]
        return [*(self.origins.files if self.origins else ()), *filter(None, named)]

    def with_credentials(self, credentials: Credentials) -> "Config":
        """A copy with credentials, from the files that `security` names or from the simulator."""
        config = copy(self)
        object.__setattr__(config, "credentials", credentials)
        return config

    def can_take_freshness_of(self, running: "Config") -> bool:
        """Whether a reload may go from that method to this. Timestamps of two kinds do not mix."""
        old, new = running.security, self.security
        return old.freshness == new.freshness or (old.uses_wall_clock and new.uses_wall_clock)
