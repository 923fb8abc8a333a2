"""`olsrv2 decode`"""

import io
import sys
from ipaddress import ip_interface
from pathlib import Path

import click

from olsrv2.cli.extras import require
from olsrv2.cli.messages import warn
from olsrv2.cli.options import ConfigFile
from olsrv2.errors import BadInput
from rfc5444.address import Address, host


@click.command("decode")
@click.argument("file")
@click.option(
    "-c",
    "--config",
    "path",
    type=ConfigFile(),
    metavar="FILE",
    help="Check ICVs with this configuration's keys.",
)
@click.option("--json", "for_programs", is_flag=True, help="Print one JSON object a packet.")
@click.option(
    "--source",
    metavar="ADDRESS",
    help="The IP source address of the packets in hex text, which a HELLO's ICV covers.",
)
def command(file: str, path: Path | None, for_programs: bool, source: str | None) -> None:
    """Explain the packets in a capture or in hex text.

    FILE is pcap, pcapng, a hex dump, or text with one hex packet a line; - is standard input.
    DLEP (port 854) and the inria-2006 profile (UDP port 698) are read too. To watch an interface:

    \b
      tcpdump -i wlan0 -U -w - udp port 269 | olsrv2 decode -
    """
    require("decode", "dpkt")

    from attrs import evolve

    from olsrv2.decode.as_json import as_json
    from olsrv2.decode.as_text import as_text
    from olsrv2.decode.dissection import dissect
    from olsrv2.decode.inputs import read_packets
    from olsrv2.decode.names import learn_names
    from olsrv2.decode.verdicts import NO_SOURCE, Verifier, load_policy

    assumed_source = None if source is None else _address(source)
    verifier = Verifier(load_policy(path)) if path else None
    if isinstance(sys.stdout, io.TextIOWrapper):  # a key id need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    told_of_source = False
    names: dict[Address, str | None] = {}
    for recorded in read_packets(file, warn):
        packet = dissect(evolve(recorded, source=recorded.source or assumed_source), verifier)
        learn_names(names, packet)
        # `echo` flushes, so a pipe's reader sees each packet as it arrives.
        click.echo(as_json(packet, names) if for_programs else as_text(packet, names))
        is_not_hex = recorded.line and recorded.missing  # the closing error tells of that
        if for_programs and packet.faults and not is_not_hex:
            warn(f"{recorded.place}, offset {packet.faults[0].offset}: {packet.faults[0].problem}")
        verdicts = [packet.verdict, *(verdict for _, verdict in packet.messages)]
        if NO_SOURCE in verdicts and not told_of_source:
            told_of_source = True
            warn(f"{recorded.place}: an ICV cannot be checked: {NO_SOURCE.detail}")


def _address(text: str) -> Address:
    try:
        return host(ip_interface(text.strip()).packed)
    except ValueError:
        raise BadInput(f"--source must be an IPv4 or IPv6 address, not {text!r}") from None
