"""A radio channel on which each radio hears only those in range.

The channel is a namespace of its own. Each radio is a veth whose far end is a port of that
radio's own bridge, and two radios in range have a veth pair between their bridges:

    radio0 --- [bridge 1] ======= [bridge 2] --- radio0
                          \\\\
                           ====== [bridge 3] --- radio0

The ports between bridges are isolated, so a frame never passes from one to another: 2 and 3 are
hidden from each other. No port learns addresses, so every frame is flooded, as on the air. Turning
a port's flooding off therefore silences one direction of one link, and no carrier changes.
"""

import socket
from collections.abc import Iterable
from ipaddress import ip_address, ip_interface

import attrs

from olsrv2.lab.namespace import Namespace
from olsrv2.lab.node import Node
from olsrv2.lab.syscalls import disable_checksum_offload
from olsrv2.lab.waiting import wait_until

_FORWARDING = 3  # BR_STATE_FORWARDING
_LEAST_IPV6_MTU = 1280
_CHANNEL_MTU = 9000  # Only the radios' own MTUs should limit a frame.


@attrs.frozen
class Radio:
    node: Node
    name: str
    number: int  # On its channel.

    @property
    def index(self) -> int:
        return self.node.namespace.index(self.name)

    @property
    def mac(self) -> str:
        (link,) = self.node.namespace.netlink("link", "get", index=self.index)
        return str(link.get_attr("IFLA_ADDRESS"))

    def link_local(self) -> str | None:
        addresses = self.node.addresses(self.name)
        return next((each for each in addresses if ip_address(each).is_link_local), None)

    def octets_sent(self) -> int:
        """As Ethernet frames, since the radio was attached."""
        (link,) = self.node.namespace.netlink("link", "get", index=self.index)
        return int(link.get_attr("IFLA_STATS64")["tx_bytes"])

    def transmit(self, frame: bytes) -> None:
        """Put an Ethernet frame on the air as it is, such as one from a capture."""
        with self.node.open_socket(socket.AF_PACKET, socket.SOCK_RAW) as sock:
            sock.sendto(frame, (self.name, 0))


class Channel:
    def __init__(self, number: int) -> None:
        self._number = number
        self._radios = 0
        self._ports: dict[tuple[Radio, Radio], int] = {}
        self._air = Namespace()
        # The bridges themselves must say nothing.
        self._air.set_sysctl("net/ipv6/conf/default/disable_ipv6", 1)

    def attach(
        self,
        node: Node,
        addresses: Iterable[str] = (),
        *,
        name: str = "radio0",
        mtu: int = 1500,
        ipv6: bool | None = None,
    ) -> Radio:
        """Give `node` a radio, in range of nobody yet.

        By default it has IPv6, and so a link-local address, only if one of `addresses` is IPv6.
        """
        addresses = list(addresses)
        if ipv6 is None:
            ipv6 = any(ip_interface(address).version == 6 for address in addresses)
        self._radios += 1
        radio = Radio(node, name, self._radios)
        antenna = f"antenna{radio.number}"
        mac = bytes([2, 0, *self._number.to_bytes(2), *radio.number.to_bytes(2)]).hex(":")
        near_end = {"ifname": name, "net_ns_fd": node.namespace.fd, "address": mac, "mtu": mtu}

        self._air.netlink(
            "link", "add", ifname=_bridge(radio), kind="bridge", br_mcast_snooping=0, state="up"
        )
        self._add_veth(antenna, near_end)
        port = self._add_port(radio, antenna, isolated=False)

        # A captured frame must carry its real checksum, to be replayed or dissected.
        node.namespace.call(lambda: disable_checksum_offload(name))
        if mtu >= _LEAST_IPV6_MTU:  # below it the kernel has no IPv6 settings for the interface
            node.namespace.set_sysctl(f"net/ipv6/conf/{name}/disable_ipv6", int(not ipv6))
        node.set_up(name)
        for address in addresses:
            node.add_address(name, address)
        self._await_forwarding(port)
        if ipv6:
            wait_until(radio.link_local, f"a link-local address on {node.name}", interval=0.01)
        return radio

    def join(self, a: Radio, b: Radio, *, one_way: bool = False) -> None:
        """Let `b` hear `a` and, unless `one_way`, `a` hear `b`."""
        self._set_audible(a, b, True)
        if not one_way:
            self._set_audible(b, a, True)

    def cut(self, a: Radio, b: Radio, *, one_way: bool = False) -> None:
        """Stop `b` from hearing `a` and, unless `one_way`, `a` from hearing `b`."""
        self._set_audible(a, b, False)
        if not one_way:
            self._set_audible(b, a, False)

    def set_carrier(self, radio: Radio, present: bool) -> None:
        index = self._air.index(f"antenna{radio.number}")
        self._air.netlink("link", "set", index=index, state="up" if present else "down")

    def close(self) -> None:
        self._air.close()

    def _set_audible(self, sender: Radio, receiver: Radio, audible: bool) -> None:
        if (sender, receiver) not in self._ports:
            self._wire(sender, receiver)
        self._air.netlink("brport", "set", index=self._ports[sender, receiver], **_flood(audible))

    def _wire(self, a: Radio, b: Radio) -> None:
        there, back = f"p{a.number}-{b.number}", f"p{b.number}-{a.number}"
        self._add_veth(there, {"ifname": back, "mtu": _CHANNEL_MTU})
        self._ports[a, b] = self._add_port(a, there, isolated=True)
        self._ports[b, a] = self._add_port(b, back, isolated=True)
        self._await_forwarding(self._ports[a, b])
        self._await_forwarding(self._ports[b, a])

    def _add_veth(self, name: str, peer: dict[str, object]) -> None:
        self._air.netlink("link", "add", ifname=name, kind="veth", mtu=_CHANNEL_MTU, peer=peer)

    def _add_port(self, radio: Radio, name: str, *, isolated: bool) -> int:
        index = self._air.index(name)
        self._air.netlink("link", "set", index=index, master=self._air.index(_bridge(radio)))
        # Before the port is up, so that no frame slips through a link that should be silent.
        self._air.netlink(
            "brport", "set", index=index, learning=0, isolated=int(isolated), **_flood(not isolated)
        )
        self._air.netlink("link", "set", index=index, state="up")
        return index

    def _await_forwarding(self, port: int) -> None:
        """The kernel tells the bridge about a new carrier up to a second later."""

        def forwarding() -> bool:
            (link,) = self._air.netlink("link", "get", index=port)
            state = link.get_nested("IFLA_LINKINFO", "IFLA_INFO_SLAVE_DATA", "IFLA_BRPORT_STATE")
            return bool(state == _FORWARDING)

        wait_until(forwarding, "a bridge port to forward", interval=0.01)


def _bridge(radio: Radio) -> str:
    return f"bridge{radio.number}"


def _flood(on: bool) -> dict[str, int]:
    return dict.fromkeys(("unicast_flood", "mcast_flood", "bcast_flood"), int(on))
