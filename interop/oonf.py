"""OONF's olsrd2 on a lab node, and meshes in which it alternates with our router."""

import os
import shutil
from itertools import permutations

from olsrv2.lab import ping, wait_until

PLAIN = os.environ.get("OLSRD2") or shutil.which("olsrd2")
SIGNING = os.environ.get("OLSRD2_SIG")

SECRET = "0123456789abcdef0123456789abcdef"

UNSIGNED = {"mode": "off"}
OONF_SIGNED = {"icv_dialect": "oonf", "freshness": "none", "key": [{"id": "k1", "text": SECRET}]}

_SIGNATURES = """
[sharedkey_sig]
key {secret}
[sharedkey_sig=hello]
key {secret}
id k1
msgtype 0
source_specific true
[sharedkey_sig=tc]
key {secret}
id k1
msgtype 1
"""


def start_olsrd2(
    node, *, interfaces=("radio0",), networks=(), secret=None, bitrate="1M", quick=False
):
    """With a `secret` it is the signing build. A `bitrate` of None leaves OONF's own default."""
    setting = "rx_bitrate" if secret else "l2default rx_bitrate"
    lines = ["[global]", "lockfile -"]
    for name in interfaces:
        lines += [f"[interface={name}]", f"{setting} {bitrate}" if bitrate else ""]
        lines += ["hello_interval 0.5", "hello_validity 1.5"] * quick
    lines += ["[olsrv2]", *(f"lan {prefix}" for prefix in networks), *["tc_interval 1"] * quick]
    if len(interfaces) > 1 and not secret:  # or it routes only to its neighbours' originators
        lines.append("nhdp_routable true")
    text = "\n".join(lines) + "\n" + (_SIGNATURES.format(secret=secret) if secret else "")
    return run_olsrd2(node, text, SIGNING if secret else PLAIN)


def run_olsrd2(node, text, program=PLAIN):
    path = node.directory / "olsrd2.conf"
    path.write_text(text)
    node.namespace.set_sysctl("net/ipv4/ip_forward", 1)
    node.namespace.set_sysctl("net/ipv6/conf/all/forwarding", 1)
    return node.start([program, "--load", str(path)])


def grid(side):
    across = [(n, n + 1) for n in range(1, side * side + 1) if n % side]
    return across + [(n, n + side) for n in range(1, side * (side - 1) + 1)]


def wait_all_pairs_ping(nodes, addresses, timeout=90):
    """`nodes` and `addresses` are by number; each node may have several addresses."""

    def all_answer():
        return all(
            ping(nodes[a], address, timeout=0.3)
            for a, b in permutations(nodes, 2)
            for address in addresses[b]
        )

    wait_until(all_answer, "all pairs to ping", timeout, interval=0.5)
