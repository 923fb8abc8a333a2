"""One Link Tuple: link sensing (RFC 3626 §7) and hysteresis (§14)."""

from attrs import define, field

from olsrv2.config.inria import InriaRouterSection
from olsrv2.inria.bodies import ASYM_LINK, LOST_LINK, SYM_LINK, UNSPEC_LINK, LinkCode
from rfc5444.address import Address
from rfc5444.timeline import EXPIRED, NEVER, Timer

_LATE = 0.5  # of an interval: by this much a HELLO may be late before it counts as lost
_MOST_LOST = 256  # a greater gap in the packet sequence numbers is a restart


@define(eq=False)
class LinkTuple:
    interface: str
    address: Address
    neighbor: Address
    """Its main address, as the HELLOs give it."""
    pending: bool
    timer: Timer = field(init=False)
    symmetric: bool = False
    """Whether the link was symmetric when the Neighbor Set was last updated."""
    sym_until: float = EXPIRED
    asym_until: float = EXPIRED
    expires: float = EXPIRED
    lost_until: float = EXPIRED
    quality: float = 0.0
    hello_interval: float = NEVER
    silent_at: float = NEVER
    """When silence next counts as the loss of a packet."""
    silences: int = 0
    packet_number: int | None = None
    hello_uncounted: bool = False

    def take_hello(self, now: float, validity: float, us: LinkCode | None, hold: float) -> None:
        """§7.1.1. `us` is the link code that the HELLO gives to our interface's address."""
        self.asym_until = now + validity
        if us and us.link_type == LOST_LINK:
            self.sym_until = EXPIRED
        elif us and us.link_type != UNSPEC_LINK:
            self.sym_until = now + validity
            self.expires = self.sym_until + hold
        self.expires = max(self.expires, self.asym_until)
        self.hello_uncounted = True

    def take_packet(self, now: float, number: int | None, params: InriaRouterSection) -> None:
        """§14.3. Without a `number`, only silence tells of loss."""
        if number is not None and self.packet_number is not None:
            gap = (number - self.packet_number - 1) & 0xFFFF
            if self.silences < gap < _MOST_LOST:
                self._lose(gap - self.silences, now, params)
        self.packet_number = number
        self.silences = 0
        self.hello_uncounted = False
        self.silent_at = now + (1 + _LATE) * self.hello_interval
        self.quality += params.hyst_scaling * (1 - self.quality)
        if self.quality > params.hyst_threshold_high or not params.hysteresis:
            self.pending = False
            self.lost_until = EXPIRED

    def note_silence(self, now: float, params: InriaRouterSection) -> None:
        if self.silent_at <= now:
            self.silent_at = now + self.hello_interval
            self.silences += 1
            self._lose(1, now, params)

    def _lose(self, packets: int, now: float, params: InriaRouterSection) -> None:
        self.quality *= (1 - params.hyst_scaling) ** packets
        if params.hysteresis and self.quality < params.hyst_threshold_low and not self.pending:
            self.pending = True
            self.lost_until = min(self.expires, now + params.neighb_hold_time)

    def link_type(self, now: float) -> int | None:
        """§6.2 step 1 and §14.2. None if it is not to be advertised."""
        if self.pending:
            return LOST_LINK if self.lost_until > now else None
        if self.sym_until > now:
            return SYM_LINK
        return ASYM_LINK if self.asym_until > now else LOST_LINK

    def next_change(self, now: float) -> float:
        return min(self.expires, self.silent_at, self.sym_until if self.sym_until > now else NEVER)
