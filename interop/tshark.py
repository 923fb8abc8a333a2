"""Wireshark's dissector as a second opinion, in the shape of `olsrv2 decode --json`."""

import fcntl
import os
import shutil
import subprocess
from functools import cache
from typing import NamedTuple
from xml.etree import ElementTree

_PACKAGE_DATABASE = "/var/lib/dpkg"
_APT_SECONDS = 300
_WARNING = 0x00600000


@cache
def why_unavailable():
    """None once tshark is there. It is installed first, if this user can do that."""
    if not shutil.which("apt-get"):
        return (
            None if shutil.which("tshark") else "tshark is not installed, and there is no apt-get"
        )
    # Root in a user namespace is not root enough.
    if os.geteuid() != 0 or not os.access(_PACKAGE_DATABASE, os.W_OK):
        return None if shutil.which("tshark") else "tshark is not installed: apt-get install tshark"
    lock = os.open(_PACKAGE_DATABASE, os.O_RDONLY)
    try:
        # Look only under the lock: another worker's installation may be half done.
        fcntl.flock(lock, fcntl.LOCK_EX)
        return None if shutil.which("tshark") else _install()
    finally:
        os.close(lock)


def _install():
    install = ("install", "--yes", "--no-remove", "--no-install-recommends", "tshark")
    problem = _apt_get(*install)
    if problem:  # a fresh container has no package lists
        problem = _apt_get("update") or _apt_get(*install)
    return problem and f"tshark is not installed, and apt-get failed: {problem}"


def _apt_get(*arguments):
    try:
        done = subprocess.run(
            ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=60", *arguments],
            env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_APT_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"no end after {_APT_SECONDS} s"
    if done.returncode == 0:
        return None
    return (done.stderr.strip() or f"status {done.returncode}").splitlines()[-1]


class Dissected(NamedTuple):
    frame: int
    complaints: list[str]
    packet: dict | None
    """None if there are complaints."""


def dissect(path):
    """What tshark makes of each MANET packet in a capture."""
    command = ["tshark", "-n", "-r", str(path), "-T", "pdml"]
    pdml = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout
    results = []
    for number, frame in enumerate(ElementTree.fromstring(pdml).iter("packet"), 1):
        layer = frame.find("proto[@name='packetbb']")
        if layer is not None:
            complaints = _complaints(frame)
            results.append(Dissected(number, complaints, None if complaints else _packet(layer)))
    return results


def _complaints(frame):
    return [
        field.get("showname")
        for field in frame.iter()
        if field.get("name") in ("_ws.malformed", "packetbb.error")
        or (field.get("name") == "_ws.expert.severity" and int(field.get("show")) >= _WARNING)
    ]


def _fields(parent, *names):
    wanted = [f"packetbb.{name}" for name in names]
    return [field for field in parent if field.get("name") in wanted]


def _number(parent, name, default=None):
    return next((int(field.get("show"), 0) for field in _fields(parent, name)), default)


def _packet(layer):
    (header,) = _fields(layer, "header")
    return {
        "sequence_number": _number(header, "seqnr"),
        "tlvs": [_tlv(tlv, "pkttlv") for tlv in _tlvs(layer) + _tlvs(header)],
        "messages": [_message(message) for message in _fields(layer, "msg")],
    }


def _message(message):
    (header,) = _fields(message, "msg.header")
    originators = _fields(header, *(f"msg.origaddr{kind}" for kind in (4, 6, "mac", "custom")))
    length = _number(header, "msg.addrsize")
    return {
        "type": _number(header, "msg.type"),
        "address_length": length,
        "originator": originators[0].get("show") if originators else None,
        "hop_limit": _number(header, "msg.hoplimit"),
        "hop_count": _number(header, "msg.hopcount"),
        "sequence_number": _number(header, "msg.seqnum"),
        "tlvs": [_tlv(tlv, "msgtlv") for tlv in _tlvs(message)],
        "addresses": [each for block in _fields(message, "msg.addr") for each in _addresses(block)],
    }


def _tlvs(parent):
    return [tlv for block in _fields(parent, "tlvblock") for tlv in _fields(block, "tlv")]


def _tlv(tlv, kind):
    return {
        "type": _number(tlv, f"{kind}.type"),
        "ext": _number(tlv, "tlv.typeext", 0),
        "value": "".join(field.get("value", "") for field in _fields(tlv, "tlv.value")),
    }


def _addresses(block):
    addresses = [
        {
            "address": field.get("show"),
            "prefix_length": int(field.get("showname").rpartition("/")[2]),
            "tlvs": [],
        }
        for field in _fields(block, *(f"msg.addr.value{kind}" for kind in (4, 6, "mac", "custom")))
    ]
    for tlv in _tlvs(block):
        whole = _tlv(tlv, "addrtlv")
        covered = addresses[_number(tlv, "tlv.indexstart") : _number(tlv, "tlv.indexend") + 1]
        parts = [field.get("value") for field in _fields(tlv.iter(), "tlv.multivalue")]
        for address, value in zip(covered, parts or [whole["value"]] * len(covered), strict=True):
            address["tlvs"].append(whole | {"value": value})
    return addresses
