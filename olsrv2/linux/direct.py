"""Sending our packets for IPv6 unicast neighbours straight to them.

While the direct link is down or poor, our own route to such a neighbour takes a detour, and HELLOs
that followed it would never find the link again. IPv4 has MSG_DONTROUTE for this, which IPv6
ignores. So one policy rule sends this machine's packets for port 269 to a table of direct routes.
"""

import errno
import os
from collections.abc import Collection

from olsrv2.linux.fib import Action, Change, Fib, KernelRoute, Slot
from olsrv2.linux.rules import outgoing_port_rule, read_rules, tables_used
from rfc5444.address import IPV6, Address
from rfc5444.faults import Fault
from rfc5444.multiplexer import MANET_PORT

DIRECT_TABLE = 7_181_269
_RULE_PRIORITY = 269


class DirectDelivery:
    def __init__(self, fib: Fib) -> None:
        self._fib = fib
        self._routes: set[KernelRoute] | None = None
        self.faults: list[Fault] = []

    async def keep(self, neighbors: Collection[tuple[int, Address]], protocol: int) -> None:
        """Takes each neighbour's interface index and address. With none, nothing is left."""
        if self._routes is None:  # an earlier run may have been killed
            was_used = DIRECT_TABLE in tables_used(await read_rules(), IPV6)
            left = await self._fib.read(lambda r: r.slot.table == DIRECT_TABLE) if was_used else []
            self._routes = {route for route in left if route.protocol == protocol}
        wanted = {
            KernelRoute(Slot(address, DIRECT_TABLE, index), protocol, index, None)
            for index, address in neighbors
        }
        requests = [Change(Action.REMOVE, route) for route in self._routes - wanted]
        requests += [Change(Action.ADD, route) for route in wanted]
        errors = set(self._fib.change(requests).values())
        if wanted or self._routes:
            rule = outgoing_port_rule(MANET_PORT, DIRECT_TABLE, _RULE_PRIORITY, add=bool(wanted))
            errors.update(self._fib.execute([rule]).values())
        self._routes = wanted
        self.faults = [
            Fault(
                f"cannot set up direct routes to IPv6 unicast neighbours: {os.strerror(number)}",
                "Name them by their link-local addresses, or a link that fails may never return.",
            )
            for number in errors - {errno.EEXIST, errno.ESRCH, errno.ENOENT}
        ]
