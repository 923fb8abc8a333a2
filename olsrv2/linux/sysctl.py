"""The kernel settings that multi-hop forwarding needs (ip-sysctl.rst), and putting them back."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rfc5444.address import IPV4

log = logging.getLogger(__name__)

_NET = Path("/proc/sys/net")


class Sysctls:
    def __init__(self) -> None:
        self._originals: dict[Path, str] = {}
        self._warned = False

    def apply(self, ports: Iterable[tuple[str, int]]) -> None:
        """Takes the interfaces in use, each with its family."""
        # Tunnels may come and go for months, each with a new name.
        self._originals = {path: value for path, value in self._originals.items() if path.exists()}
        for name, family in ports:
            try:
                self._apply_ipv4(name) if family == IPV4 else self._apply_ipv6(name)
            except FileNotFoundError:
                pass  # it has just been deleted
            except OSError as error:
                if not self._warned:
                    log.warning(
                        "cannot set %s (%s): set forwarding up yourself, and kernel.sysctl = false",
                        error.filename,
                        error.strerror,
                    )
                self._warned = True

    def restore(self) -> None:
        """In reverse, so that a switch goes back before the settings that it overwrites."""
        while self._originals:
            path, value = self._originals.popitem()
            with suppress(OSError):
                if _read(path) != value:  # once written, it no longer follows the default
                    path.write_text(value)

    def _apply_ipv4(self, name: str) -> None:
        conf = _NET / "ipv4/conf"
        self._forward(conf, conf / "all/accept_redirects")
        self._set(conf / name / "forwarding", "1")
        # A packet leaves by the radio that it came in on, towards a router that its sender cannot
        # hear. Redirects are sent if either of these two says so.
        self._set(conf / "all/send_redirects", "0")
        self._set(conf / name / "send_redirects", "0")
        self._set(conf / name / "accept_redirects", "0")
        # Routes are not symmetric, and a new neighbour has none. The greater of the two settings
        # counts, so other interfaces take over the general one, and stay as strict as they were.
        general = _read(conf / "all/rp_filter")
        if general != "0":
            paths = list(conf.glob("*/rp_filter"))
            self._remember(paths)  # a change of the default changes others too
            for path in paths:
                self._set(path, max(general, _read(path)))
            self._set(conf / "all/rp_filter", "0")
        self._set(conf / name / "rp_filter", "0")
        # Or the kernel would hide from us a neighbour that has our own address.
        self._set(conf / name / "accept_local", "1")

    def _apply_ipv6(self, name: str) -> None:
        conf = _NET / "ipv6/conf"
        if _read(conf / "all/forwarding") == "0":
            # Forwarding makes the kernel drop the default route that an uplink has from router
            # advertisements, and ignore further ones, unless this is 2.
            for path in conf.glob("*/accept_ra"):
                if _read(path) == "1" and _read(path.with_name("forwarding")) == "0":
                    self._set(path, "2")
        self._forward(conf)
        self._set(conf / name / "accept_redirects", "0")

    def _forward(self, conf: Path, *also_overwritten: Path) -> None:
        """For all interfaces, or packets from an attached network would not get in."""
        switch = conf / "all/forwarding"
        if _read(switch) == "0":
            self._remember({*conf.glob("*/forwarding"), *also_overwritten} - {switch})
            self._set(switch, "1")

    def _remember(self, paths: Iterable[Path]) -> None:
        for path in paths:
            self._originals.setdefault(path, _read(path))

    def _set(self, path: Path, value: str) -> None:
        if (original := _read(path)) != value:
            path.write_text(value)
            self._originals.setdefault(path, original)


def _read(path: Path) -> str:
    return path.read_text().strip()
