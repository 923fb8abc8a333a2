"""Reading as much of a packet as can be read, and noting where the rest goes wrong."""

from collections.abc import Sequence
from typing import NamedTuple

from attrs import define, field

from olsrv2.decode import dlep, olsrv1
from olsrv2.decode.records import Recorded
from olsrv2.decode.verdicts import Verdict, Verifier
from olsrv2.inria import packets
from olsrv2.inria.bodies import InvalidBody
from olsrv2.inria.explanation import Fields, explain, is_lone_message
from rfc5444.elements import Message, Tlv
from rfc5444.raw import scan_packet
from rfc5444.refusals import Malformed, OverLimit
from security.icv import ICV


class Fault(NamedTuple):
    offset: int
    problem: str


@define
class Dissection:
    recorded: Recorded
    sequence_number: int | None = None
    tlvs: Sequence[Tlv] = ()
    verdict: Verdict | None = None
    """The verdict on the ICV Packet TLVs, if there are any."""
    messages: list[tuple[Message | Fields, Verdict | None]] = field(factory=list)
    """Each is an RFC 5444 message, or the fields of an RFC 3626 or DLEP message."""
    faults: list[Fault] = field(factory=list)


def dissect(recorded: Recorded, verifier: Verifier | None) -> Dissection:
    result = Dissection(recorded)
    if dlep.is_dlep(recorded):
        _read_dlep(result)
    elif recorded.data or not recorded.missing:
        try:
            (_read_olsrv1 if olsrv1.is_olsrv1(recorded) else _read)(result, verifier)
        except Malformed as error:
            result.faults.append(Fault(error.offset, error.problem))
    result.faults.sort()
    if recorded.missing:  # first, as the likely cause of the others
        result.faults.insert(0, Fault(len(recorded.data), recorded.missing))
    return result


def _read_dlep(result: Dissection) -> None:
    for found in dlep.explain(result.recorded):
        if isinstance(found, Malformed):
            result.faults.append(Fault(found.offset, found.problem))
        else:
            result.messages.append((found, None))


def _read_olsrv1(result: Dissection, verifier: Verifier | None) -> None:
    recorded = result.recorded
    if recorded.line and is_lone_message(recorded.data):
        messages = [packets.Message(recorded.data)]
    else:
        result.sequence_number, messages, fault = packets.scan_packet(recorded.data)
        result.faults += [Fault(fault.offset, fault.problem)] if fault else []
    for message in messages:
        try:
            fields = explain(message)
        except Malformed as error:
            result.faults.append(Fault(error.offset, error.problem))
        except InvalidBody as error:
            result.faults.append(Fault(message.offset, str(error)))
        else:
            keys = verifier.policy.keys if verifier else None
            verdict = None if keys is None else olsrv1.judge(message, keys, recorded.source)
            result.messages.append((fields, verdict))


def _read(result: Dissection, verifier: Verifier | None) -> None:
    recorded = result.recorded
    packet = scan_packet(recorded.data)
    result.sequence_number = packet.sequence_number
    result.tlvs = packet.tlvs
    result.faults += [Fault(error.offset, error.problem) for error in packet.faults]
    if verifier and not recorded.missing and any(tlv.type == ICV for tlv in packet.tlvs):
        result.verdict = verifier.judge(packet, recorded.source)
    end = 0
    for raw in packet.messages:
        offset = recorded.data.index(raw.data, end)
        end = offset + len(raw.data)
        try:
            message = raw.parse()
        except Malformed as error:  # RFC 5444 §5.5: the other messages stand
            result.faults.append(Fault(error.offset, error.problem))
        except OverLimit as error:
            result.faults.append(Fault(offset, str(error)))
        else:
            verdict = verifier.judge(raw, recorded.source) if verifier else None
            result.messages.append((message, verdict))
