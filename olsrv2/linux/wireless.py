"""Which interfaces belong to Linux's own 802.11 stack (linux/nl80211.h)."""

import errno
from collections.abc import Iterable

from olsrv2.linux.generic import Family
from rfc5444.interface import SystemInterface
from rfc5444.linux.netlink import unpack_u32

_NL80211_CMD_GET_INTERFACE, _NL80211_ATTR_IFINDEX = 5, 3
_UNAVAILABLE = (errno.ENOENT, errno.EPROTONOSUPPORT, errno.EACCES, errno.EPERM)
"""The kernel has no nl80211, or a sandbox withholds generic netlink. Asking again will not help."""


async def wifi_indexes(among: Iterable[SystemInterface]) -> set[int]:
    """The kernel is not asked about virtual interfaces, as asking may make it load a module."""
    candidates = {each.index for each in among if not each.kind and not each.loopback}
    if not candidates:
        return set()
    try:
        nl80211 = Family("nl80211", 1)
    except OSError as error:
        if error.errno not in _UNAVAILABLE:
            raise
        return set()
    return candidates.intersection(
        await nl80211.dump(
            _NL80211_CMD_GET_INTERFACE,
            b"",
            lambda attributes: unpack_u32(attributes.get(_NL80211_ATTR_IFINDEX)),
        )
    )
