"""Setting the kernel parameters (sysctls) that the router needs, and restoring them at the end.

`needs.py` lists the values. Some of them are set for "all" interfaces, which also changes the
interfaces outside the mesh: turning IPv6 forwarding on, for example, makes an uplink ignore router
advertisements. So those interfaces get values that keep their former behaviour. The original of
every value that we change is recorded, and written back when the router stops.
"""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from glob import glob

from olsrv2.linux.needs import Need
from rfc5444.address import IPV4, IPV6
from rfc5444.faults import Fault

log = logging.getLogger(__name__)

_NET = "/proc/sys/net/"
_GREATER_COUNTS = ("rp_filter", "arp_ignore")


class Sysctls:
    def __init__(self, originals: Mapping[str, str] | None = None) -> None:
        self._originals = dict(originals or {})
        self._kept: set[Need] = set()
        """Those that were as we need them at the last comparison."""
        self._reported: set[str] = set()
        self.faults: list[Fault] = []

    def compare(self, needs: Sequence[Need], *, may_set: bool) -> list[Need]:
        """Set what differs, and return that. What may not or cannot be set becomes a fault."""
        if may_set:
            own = {need.path for need in self._kept if need.interface != "all"}
            for path in own - {need.path for need in needs}:
                with suppress(OSError):  # the interface has just gone
                    self._release(path)
        wrong = [need for need in needs if read(need.path) not in (None, *need.values)]
        errors = self._set_all(needs, wrong) if may_set and wrong else {}
        left = [need for need in wrong if read(need.path) not in (None, *need.values)]
        self._kept = set(needs).difference(left)
        self.faults = [_fault(need, errors.get(need)) for need in left if need.otherwise]
        return [need for need in wrong if need not in left]

    def originals(self) -> dict[str, str]:
        """What `restore` would write, for a successor that is to do it instead."""
        return dict(self._originals)

    def restore(self) -> None:
        """In reverse order, because writing a general setting overwrites those of interfaces."""
        for path in list(reversed(self._originals)):
            with suppress(OSError):
                self._restore(path)

    def _restore(self, path: str) -> None:
        value = self._originals.pop(path)
        if read(path) != value:  # once written, it no longer follows the default
            write(path, value)

    def _release(self, path: str) -> None:
        """Give a setting that we no longer need the value that it would have outside the mesh."""
        if (original := self._originals.get(path)) is None:
            return
        family, _, interface, name = path.split("/")
        general = self._originals.get(f"{family}/conf/all/{name}")
        was_host = self._originals.get(f"{family}/conf/{interface}/forwarding") == "0"
        if name in _GREATER_COUNTS and general:
            self._set(path, max(general, original))
        elif name == "accept_ra" and original == "1" and was_host:
            self._set(path, "2")
        elif name != "forwarding" or not general:  # we have turned it on for all interfaces
            self._restore(path)

    def _set_all(self, needs: Sequence[Need], wrong: Sequence[Need]) -> dict[Need, OSError]:
        # Tunnels may come and go for months, each with a new name.
        self._originals = {p: value for p, value in self._originals.items() if read(p) is not None}
        if changed := [need.path for need in wrong if need in self._kept]:
            self._report_once(changed)
        errors = {}
        for need in needs:
            if read(need.path) in (None, *need.values):  # an earlier one may have changed it
                continue
            try:
                self._prepare_for(need, needs)
                self._set(need.path, need.values[0])
            except OSError as error:
                errors[need] = error
        return errors

    def _report_once(self, paths: Sequence[str]) -> None:
        if paths[0] not in self._reported:
            self._reported.add(paths[0])
            log.warning("something else changed net/%s: putting it back", paths[0])

    def _prepare_for(self, need: Need, needs: Sequence[Need]) -> None:
        """A general setting affects every interface, and those outside the mesh must not suffer."""
        if need.interface != "all":
            return
        others = [path for path in _everywhere(need.family, need.name) if path != need.path]
        if need.name in _GREATER_COUNTS:  # so the others take the general value over
            self._remember(others)  # a change of the default changes others too
            for path in set(others) - {each.path for each in needs}:
                self._set(path, max(read(need.path) or "", read(path) or ""))
        elif need.name == "forwarding":
            if need.family == IPV6:
                self._protect_uplinks()
            self._remember([*others, "ipv4/conf/all/accept_redirects"])

    def _protect_uplinks(self) -> None:
        """Turning IPv6 forwarding on drops the routes from router advertisements, and has further
        ones ignored, except where accept_ra is 2."""
        for path in _everywhere(IPV6, "accept_ra"):
            if read(path) == "1" and read(path.replace("accept_ra", "forwarding")) == "0":
                self._set(path, "2")

    def _remember(self, paths: Iterable[str]) -> None:
        for path in paths:
            if (value := read(path)) is not None:
                self._originals.setdefault(path, value)

    def _set(self, path: str, value: str) -> None:
        if (original := read(path)) not in (None, value):
            write(path, value)
            self._originals.setdefault(path, original or "")


def _fault(need: Need, error: OSError | None) -> Fault:
    why = f" (cannot set it: {error.strerror})" if error else ""
    name = f"net/{need.path}" if "." in need.path else f"net.{need.path.replace('/', '.')}"
    if need.family == IPV4 and need.name == "forwarding":
        command = f"sysctl net.ipv4.ip_forward=1 {name}=1"
    else:
        command = f"sysctl {name}={need.values[0]}"
    return Fault(
        f"{name} is {read(need.path)}{why}, so {need.otherwise}",
        f"Run `{command}` now and at each boot"
        + ("." if error else ", or take out kernel.sysctl = false."),
        grave=need.name == "forwarding",
    )


def _everywhere(family: int, name: str) -> list[str]:
    return glob(f"ipv{4 if family == IPV4 else 6}/conf/*/{name}", root_dir=_NET)


def read(path: str) -> str | None:
    """None if the interface has just gone, or this kernel has no such setting."""
    try:
        descriptor = os.open(_NET + path, os.O_RDONLY)
        try:
            return os.read(descriptor, 32).decode().strip()
        finally:
            os.close(descriptor)
    except OSError:
        return None


def write(path: str, value: str) -> None:
    with open(_NET + path, "w") as file:
        file.write(value)
