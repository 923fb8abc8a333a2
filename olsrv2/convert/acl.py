"""OONF's access control lists (ACLs), and the prefix lists of ours that select the same routes."""

from collections.abc import Callable, Iterator
from ipaddress import ip_network
from itertools import islice

from attrs import frozen

from olsrv2.convert.settings import Setting
from olsrv2.convert.values import Network, prefix
from rfc5444.address import is_routable, parse_address

EVERYTHING = (ip_network("0.0.0.0/0"), ip_network("::/0"))
MOST_PATTERNS = 512

_Entry = tuple[Network, bool]
"""A prefix, and whether the ACL accepts what is in it."""


@frozen
class Acl:
    entries: tuple[_Entry, ...]
    accepts_by_default: bool
    rejects_first: bool

    def hosts(self) -> list[Network]:
        """The single addresses that it names and accepts."""
        named = dict.fromkeys(each for each, _ in self.entries if each.num_addresses == 1)
        return [host for host in named if self._verdict(_holding(list(self.entries), host))]

    def shuts_out(self, family: Network) -> bool:
        """Whether it accepts no routable address in one of `EVERYTHING`."""
        return not any(self._patterns(family, list(self.entries), bool, range(129)))

    def patterns(self, *, accepted: bool, lengths: range = range(129)) -> list[str] | None:
        """The prefixes that it accepts, or those that it rejects. None if that takes too many."""
        found = (
            pattern
            for family in EVERYTHING
            for pattern in self._patterns(
                family, list(self.entries), lambda verdict: verdict == accepted, lengths
            )
        )
        patterns = list(islice(found, MOST_PATTERNS + 1))
        return patterns if len(patterns) <= MOST_PATTERNS else None

    def _verdict(self, matching: list[_Entry]) -> bool:
        verdicts = {accepts for _, accepts in matching}
        if len(verdicts) == 2:
            return not self.rejects_first
        return verdicts.pop() if verdicts else self.accepts_by_default

    def _patterns(
        self, block: Network, entries: list[_Entry], wanted: Callable[[bool], bool], lengths: range
    ) -> Iterator[str]:
        """Halve the block until the ACL says the same of everything in it."""
        if max(block.prefixlen, lengths.start) > min(block.max_prefixlen, lengths.stop - 1):
            return
        entries = [each for each in entries if _overlap(each[0], block)]
        around = [each for each in entries if each[0].prefixlen <= block.prefixlen]
        is_wanted = wanted(self._verdict(around))
        is_uniform = len(around) == len(entries)
        if is_uniform and not is_wanted:
            return
        if is_uniform and block.prefixlen in lengths and block.max_prefixlen in lengths:
            yield f"{block}+"
            return
        # OONF looks only at a prefix's first address, so 0.0.0.0/32 stands for the default route.
        by_address = wanted(self._verdict(_holding(entries, block)))
        if block.prefixlen in lengths and by_address and (is_wanted or not block.prefixlen):
            yield str(block)
        if block.prefixlen < block.max_prefixlen:
            for half in block.subnets():
                yield from self._patterns(half, entries, wanted, lengths)


def _overlap(one: Network, other: Network) -> bool:
    return other.network_address in one or one.network_address in other


def _holding(entries: list[_Entry], block: Network) -> list[_Entry]:
    return [each for each in entries if block.network_address in each[0]]


def read_acl(settings: list[Setting]) -> Acl:
    """Without any line it accepts everything, as the defaults of the ACLs that we read do."""
    if len(settings) > MOST_PATTERNS:
        raise settings[MOST_PATTERNS].error(f"the list is over the limit of {MOST_PATTERNS} lines")
    entries = []
    accepts_by_default, rejects_first = not settings, False
    for setting in reversed(settings):  # as OONF does, so the first of two keywords wins
        word = setting.value.lower()
        if word in ("default_accept", "default_reject"):
            accepts_by_default = word == "default_accept"
        elif word in ("first_accept", "first_reject"):
            rejects_first = word == "first_reject"
        else:
            network = setting.read(lambda text: prefix(text[text[0] in "+-" :].strip()))
            is_default_route = not int(network.network_address)
            if is_default_route or is_routable(parse_address(str(network))):
                entries.append((network, not word.startswith("-")))
    return Acl(tuple(reversed(entries)), accepts_by_default, rejects_first)
