"""Making the kernel settings that we need, putting them back, and undoing them at the end."""

import logging
import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from glob import glob

from olsrv2.linux.needs import Need
from rfc5444.address import IPV4, IPV6
from rfc5444.faults import Fault

log = logging.getLogger(__name__)

_NET = "/proc/sys/net/"
_GREATER_COUNTS = ("rp_filter", "arp_ignore")


class Sysctls:
    def __init__(self) -> None:
        self._originals: dict[str, str] = {}
        self._kept: set[Need] = set()
        """Those that were as we need them at the last comparison."""
        self._reported: set[str] = set()
        self.faults: list[Fault] = []

    def compare(self, needs: Sequence[Need], *, may_set: bool) -> list[Need]:
        """Set what differs, and return that. What may not or cannot be set becomes a fault."""
        if may_set:
            own = {need.path for need in self._kept if need.interface != "all"}
            self._restore(own - {need.path for need in needs})
        wrong = [need for need in needs if _read(need.path) not in (None, *need.values)]
        errors = self._set_all(needs, wrong) if may_set and wrong else {}
        left = [need for need in wrong if _read(need.path) not in (None, *need.values)]
        self._kept = set(needs).difference(left)
        self.faults = [_fault(need, errors.get(need)) for need in left if need.otherwise]
        return [need for need in wrong if need not in left]

    def restore(self) -> None:
        self._restore(set(self._originals))

    def _restore(self, paths: Collection[str]) -> None:
        """In reverse, so that a switch goes back before the settings that it overwrites."""
        for path in [each for each in reversed(self._originals) if each in paths]:
            value = self._originals.pop(path)
            with suppress(OSError):
                if _read(path) != value:  # once written, it no longer follows the default
                    _write(path, value)

    def _set_all(self, needs: Sequence[Need], wrong: Sequence[Need]) -> dict[Need, OSError]:
        # Tunnels may come and go for months, each with a new name.
        self._originals = {p: value for p, value in self._originals.items() if _read(p) is not None}
        if changed := [need.path for need in wrong if need in self._kept]:
            self._report_once(changed)
        errors = {}
        for need in needs:
            if _read(need.path) in (None, *need.values):  # an earlier one may have changed it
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
                self._set(path, max(_read(need.path) or "", _read(path) or ""))
        elif need.name == "forwarding":
            if need.family == IPV6:
                self._protect_uplinks()
            self._remember([*others, "ipv4/conf/all/accept_redirects"])

    def _protect_uplinks(self) -> None:
        """Turning IPv6 forwarding on drops the routes from router advertisements, and has further
        ones ignored, except where accept_ra is 2."""
        for path in _everywhere(IPV6, "accept_ra"):
            if _read(path) == "1" and _read(path.replace("accept_ra", "forwarding")) == "0":
                self._set(path, "2")

    def _remember(self, paths: Iterable[str]) -> None:
        for path in paths:
            if (value := _read(path)) is not None:
                self._originals.setdefault(path, value)

    def _set(self, path: str, value: str) -> None:
        if (original := _read(path)) not in (None, value):
            _write(path, value)
            self._originals.setdefault(path, original or "")


def _fault(need: Need, error: OSError | None) -> Fault:
    why = f" (cannot set it: {error.strerror})" if error else ""
    name = f"net/{need.path}" if "." in need.path else f"net.{need.path.replace('/', '.')}"
    if need.family == IPV4 and need.name == "forwarding":
        command = f"sysctl net.ipv4.ip_forward=1 {name}=1"
    else:
        command = f"sysctl {name}={need.values[0]}"
    return Fault(
        f"{name} is {_read(need.path)}{why}, so {need.otherwise}",
        f"Run `{command}` now and at each boot"
        + ("." if error else ", or take out kernel.sysctl = false."),
        grave=need.name == "forwarding",
    )


def _everywhere(family: int, name: str) -> list[str]:
    return glob(f"ipv{4 if family == IPV4 else 6}/conf/*/{name}", root_dir=_NET)


def _read(path: str) -> str | None:
    """None if the interface has just gone, or this kernel has no such setting."""
    try:
        descriptor = os.open(_NET + path, os.O_RDONLY)
        try:
            return os.read(descriptor, 32).decode().strip()
        finally:
            os.close(descriptor)
    except OSError:
        return None


def _write(path: str, value: str) -> None:
    with open(_NET + path, "w") as file:
        file.write(value)
