"""Warnings about what a valid configuration names and this machine lacks, such as a user."""

import errno
import os
import pwd
import socket
from collections.abc import Iterator
from fnmatch import fnmatchcase
from ipaddress import ip_address

from olsrv2.config.schema import Config
from olsrv2.config.structure import shown
from rfc5444.address import format_address, is_routable

_NAMES_TO_LIST = 8


def interface_names() -> list[str]:
    return sorted(name for _, name in socket.if_nameindex())


def missing_on_machine(config: Config) -> Iterator[str]:
    if config.router.user and not _has_user(config.router.user):
        yield (
            f"router.user: this machine has no user {shown(config.router.user)}, "
            "so the router would not start: create it with useradd"
        )
    present = interface_names()
    listed = ", ".join(present[:_NAMES_TO_LIST]) + (", ..." * (len(present) > _NAMES_TO_LIST))
    named = [section.name for section in config.interface]
    named += [section.dlep_interface for section in config.interface if section.dlep_interface]
    named += [name for section in config.imports for name in section.interface]
    named += config.multicast.interfaces
    for name in dict.fromkeys(named):
        if not any(each == name or fnmatchcase(each, name) for each in present):
            yield (
                f"this machine has no interface {name} now, only {listed}: "
                "correct the name, or the router will wait for it"
            )
    for path in dict.fromkeys(section.dlep_authority for section in config.interface):
        if path and not os.access(path, os.R_OK):
            yield f"dlep_authority: cannot read {path}, so no modem would be used: correct the path"
    addresses = [("kernel.source", format_address(each)) for each in config.kernel.source or ()]
    if config.control.http:
        addresses.append(("control.http", config.control.http.host))
    for key, address in addresses:
        if not _has_address(address):
            yield f"{key}: this machine has no address {address} now: give one of its own"


def missing_addresses(config: Config) -> Iterator[str]:
    """For the radios that exist, but have no address that other routers could route to."""
    import trio  # here, as it is slow to load and only `init` asks

    from rfc5444.linux.interfaces import read_interfaces

    try:
        present = trio.run(read_interfaces)
    except OSError:
        return
    radios = [section.name for section in config.interface if section.manet]
    for each in present:
        is_radio = any(each.name == name or fnmatchcase(each.name, name) for name in radios)
        if is_radio and not any(map(is_routable, each.addresses)):
            other = " other than a link-local one" if each.addresses else ""
            yield (
                f"{each.name} has no address yet{other}: give it one that no other router has, "
                f"such as with `ip address add 10.0.0.1/32 dev {each.name}`"
            )


def _has_user(name: str) -> bool:
    try:
        pwd.getpwnam(name)
    except (KeyError, ValueError):
        return False
    return True


def _has_address(address: str) -> bool:
    family = socket.AF_INET if ip_address(address).version == 4 else socket.AF_INET6
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind((address, 0))
    except OSError as error:
        return error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
    return True
