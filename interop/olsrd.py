"""OLSR.org's olsrd on a lab node, as a plain RFC 3626 router."""

import os

OLSRD = os.environ.get("OLSRD")

# Its own defaults are link quality messages, long intervals, a lock file in /var/run and tunnels.
_CONFIG = """
DebugLevel 0
ClearScreen no
LockFile "{lock}"
UseNiit no
LinkQualityLevel 0
LinkQualityFishEye 0
UseHysteresis no
Willingness 3
Hna4 {{
{networks}
}}
Interface {interfaces} {{
    Ip4Broadcast 255.255.255.255
    HelloInterval 1.0
    HelloValidityTime 6.0
    TcInterval 2.0
    TcValidityTime 15.0
    MidInterval 2.0
    MidValidityTime 15.0
    HnaInterval 2.0
    HnaValidityTime 15.0
}}
"""


def start_olsrd(node, interfaces=("radio0",), networks=()):
    """`networks` are pairs of address and netmask."""
    path = node.directory / "olsrd.conf"
    path.write_text(
        _CONFIG.format(
            lock=node.directory / "olsrd.lock",
            networks="\n".join(map(" ".join, networks)),
            interfaces=" ".join(f'"{name}"' for name in interfaces),
        )
    )
    return node.start([OLSRD, "-f", str(path), "-nofork"])
