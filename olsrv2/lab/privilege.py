"""Getting the right to make network namespaces, with root or without."""

import errno
import os
from contextlib import closing
from pathlib import Path

from pyroute2 import NetlinkError

from olsrv2.errors import Failure
from olsrv2.lab.namespace import Namespace
from olsrv2.lab.syscalls import CLONE_NEWNET, CLONE_NEWUSER, unshare

_CAP_NET_ADMIN, _CAP_NET_RAW, _CAP_SYS_ADMIN = 12, 13, 21
_NEEDED = 1 << _CAP_NET_ADMIN | 1 << _CAP_NET_RAW | 1 << _CAP_SYS_ADMIN


class NamespacesUnavailable(Failure):
    """This machine, or this user, cannot run a lab."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"cannot make network namespaces here ({cause}); the lab needs root or unprivileged "
            "user namespaces, and a kernel with bridge and veth devices"
        )


def require_namespaces() -> None:
    """Make sure that this process and its children can build labs.

    Without the capabilities, the process moves for good into a user namespace where it has them.
    The kernel allows that only while it has one thread, so call this early.
    """
    try:
        if not _capable():
            _try_user_namespace()
            _enter_user_namespace()
        _try_devices()
    except OSError as error:
        raise NamespacesUnavailable(_describe(error.errno or errno.EPERM)) from error
    except NetlinkError as error:
        raise NamespacesUnavailable(_describe(error.code)) from error


def _describe(code: int) -> str:
    # The kernel reports user.max_*_namespaces as a full disk.
    return "their limit is reached" if code == errno.ENOSPC else os.strerror(code)


def _capable() -> bool:
    lines = Path("/proc/self/status").read_text().splitlines()
    effective = next(int(line.split()[1], 16) for line in lines if line.startswith("CapEff:"))
    return effective & _NEEDED == _NEEDED


def _try_user_namespace() -> None:
    """Try in a child first: AppArmor can let a process in, then leave it without an identity."""
    child = os.fork()
    if child == 0:
        code = errno.EPERM
        try:
            _enter_user_namespace()
            unshare(CLONE_NEWNET)
            code = 0
        except OSError as error:
            code = error.errno or code
        finally:
            os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code != 0:
        raise OSError(code if code > 0 else errno.EPERM, "user namespace")


def _enter_user_namespace() -> None:
    uid, gid = os.geteuid(), os.getegid()
    unshare(CLONE_NEWUSER)
    # Mapped to root, because only root keeps its capabilities across exec.
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
    Path("/proc/self/gid_map").write_text(f"0 {gid} 1")


def _try_devices() -> None:
    with closing(Namespace()) as namespace:
        namespace.set_sysctl("net/ipv6/conf/default/accept_dad", 0)
        namespace.netlink("link", "add", ifname="bridge", kind="bridge")
        namespace.netlink("link", "add", ifname="near", kind="veth", peer="far")
