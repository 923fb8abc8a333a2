"""The trio service that keeps the kernel as the router needs it.

Other programs, and the kernel itself, can change what the router has set up. So the router never
relies on what it last asked for. It compares the kernel's routes, policy rules and settings with
what it needs whenever the kernel notifies it of a change, and again on a slow timer, because some
changes come with no notification. It corrects what differs, and reports what it cannot correct as a
`Fault`, with the cause and the fix.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import count

import trio

from olsrv2.config.schema import Config
from olsrv2.linux import advertisements, rules
from olsrv2.linux.direct import DirectDelivery
from olsrv2.linux.fib import Fib
from olsrv2.linux.interface_faults import InterfaceFaults
from olsrv2.linux.manet import manet_interfaces
from olsrv2.linux.needs import needs, skipping_dead_routes
from olsrv2.linux.routes import RouteService
from olsrv2.linux.sysctl import Sysctls
from olsrv2.linux.tunnels import read_tunnel_ends
from olsrv2.protocol.local import AttachedNetwork
from rfc5444.address import IPV6, Address, family_of, is_routable
from rfc5444.driver import background_tasks
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux import netlink

_RTNLGRP_IPV4_NETCONF, _RTNLGRP_IPV6_NETCONF = 24, 25
_GROUPS = rules.RULE_GROUPS | netlink.group_mask(_RTNLGRP_IPV4_NETCONF, _RTNLGRP_IPV6_NETCONF)

_SLOW_TIMER = 8.0
_SLOWER = 4  # times, for all but the settings: an idle router should stay idle
_LEAST_GAP = 0.25  # another program may undo our work as fast as we do it


class KernelService:
    def __init__(
        self,
        config: Config,
        fib: Fib,
        sysctls: Sysctls,
        on_imports: Callable[[Mapping[Address, AttachedNetwork]], None],
        on_compared: Callable[[], None],
    ) -> None:
        self.routes = RouteService(config, fib, on_imports, self.compare_soon)
        self._config = config
        self._fib = fib
        self._on_compared = on_compared
        self._system: Sequence[SystemInterface] = ()
        self._originators: Sequence[Address] = ()
        self._families: set[int] = set()
        """Those ever in use. Other programs may have come to rely on a family's settings."""
        self._sysctls = sysctls
        self._direct = DirectDelivery(fib)
        self._interfaces = InterfaceFaults()
        self._rule_faults: list[Fault] = []
        self._has_tunnels = False
        self._wake = trio.Event()

    def configure(
        self, config: Config, system: Sequence[SystemInterface], originators: Sequence[Address]
    ) -> None:
        self._config, self._system, self._originators = config, system, originators
        self._families.update(map(family_of, originators))
        self.routes.configure(config, system, originators)
        self._compare_settings()  # at once: the first packet may be on its way
        self.compare_soon()

    def faults(self) -> list[Fault]:
        runs_ipv6 = IPV6 in self._families
        return [
            *self._sysctls.faults,
            *self._rule_faults,
            *self._interfaces.find(self._config, self._system, runs_ipv6, trio.current_time()),
            *self._direct.faults,
            *self.routes.faults(),
        ]

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        with closing(netlink.Notifications(_GROUPS)) as notifications:
            async with background_tasks() as nursery:
                nursery.start_soon(self._watch, notifications)
                await self._compare()
                await nursery.start(self.routes.run)
                task_status.started()
                await self._compare_for_ever()

    async def undo(self) -> None:
        """Take out all that we put in. For when `run` has been cancelled."""
        try:
            await self.routes.remove_all()
            await self._direct.keep((), self._config.kernel.protocol)
        finally:
            self._sysctls.restore()

    def compare_soon(self) -> None:
        self._wake.set()

    async def _watch(self, notifications: netlink.Notifications) -> None:
        while True:
            await notifications.wait()
            messages = notifications.take()
            kinds = (rules.RTM_NEWRULE, rules.RTM_DELRULE)
            if messages is None or any(message.type in kinds for message in messages):
                self.routes.audit(rules_changed=True)
            self.compare_soon()

    async def _compare_for_ever(self) -> None:
        for turn in count(1):
            with trio.move_on_after(_SLOW_TIMER):
                await self._wake.wait()
            if self._wake.is_set():
                self._wake = trio.Event()
                await self._compare()
                await trio.sleep(_LEAST_GAP)
            elif turn % _SLOWER == 0 or self._has_tunnels:
                await self._compare()
            else:
                before = self._sysctls.faults
                self._compare_settings()
                if self._sysctls.faults != before:
                    self._on_compared()
            self.routes.audit()

    async def _compare(self) -> None:
        self._compare_settings()
        with suppress(OSError):  # memory or descriptors are short, and the timer will come again
            await self._compare_rules_and_tunnels()
        self._on_compared()

    def _compare_settings(self) -> None:
        wanted = [
            *needs(self._config, self._system, self._families),
            *(skipping_dead_routes(*each) for each in self.routes.conflicts.without_carrier()),
        ]
        changed = self._sysctls.compare(wanted, may_set=self._config.kernel.sysctl)
        # Routes that the kernel accepted before we turned that off could last for ever.
        names = {n.interface for n in changed if "accept_ra" in n.name and n.values[0] == "0"}
        for interface in self._system:
            if interface.name in names:
                advertisements.remove_gateway_routes(self._fib, interface)

    async def _compare_rules_and_tunnels(self) -> None:
        config, families = self._config, sorted(map(family_of, self._originators))
        manet = manet_interfaces(config, (each for each in self._system if each.running))
        unicast = [
            (interface.index, address)
            for interface, section in manet.items()
            for address in section.unicast
            if family_of(address) == IPV6 and IPV6 in families and is_routable(address)
        ]
        await self._direct.keep(unicast, config.kernel.protocol)
        found = await rules.read_rules()
        self._rule_faults = list(rules.missing_rules(found, config.kernel.table, families))
        self.routes.set_rules(found)
        ends = await read_tunnel_ends(manet, self._system)
        self._has_tunnels = bool(ends)  # their ends change with no notification
        self.routes.set_tunnel_ends(ends)
