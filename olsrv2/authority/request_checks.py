"""Whether a certificate may be issued as requested, given those that are already issued."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from olsrv2.authority.records import Records
from olsrv2.errors import BadInput
from rfc5444.address import Address, contains, format_address
from security.identity.certificates import Certificate, Grant
from security.identity.issuing import FOR_EVER

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")  # 64 is X.509's limit for a common name


class Request(NamedTuple):
    name: str
    addresses: frozenset[Address] = frozenset()
    networks: frozenset[Grant] = frozenset()
    days: int | None = None
    renew: bool = False
    keep_key: bool = False
    force: bool = False
    place: str = ""
    """Where in a list of routers it was asked for."""

    def about(self, problem: str) -> str:
        return f"{self.place}: {problem}" if self.place else problem


class Approval(NamedTuple):
    request: Request
    """The request, with the addresses and networks that a renewal inherits."""
    previous: Certificate | None
    warnings: list[str]


def check_request(request: Request, records: Records) -> Approval:
    """Raises `BadInput`."""
    _check_name(request.name, records)
    previous = _previous(request, records)
    if previous and not request.addresses:
        networks = previous.networks | request.networks
        request = request._replace(addresses=frozenset(previous.addresses), networks=networks)
    if not request.addresses:
        raise BadInput("a router needs an address: give each of them with --address")
    others = [each for each in records.unrevoked() if each.name != request.name]
    warnings = list(_risks_to_others(request, others))
    if warnings and not request.force:
        raise BadInput(f"{warnings[0]}, or give --force")
    warnings += _risks_from_others(request, others)
    if previous and (dropped := _dropped(request, previous)):
        warnings.append(f"unlike {previous}, this one lacks {', '.join(dropped)}")
    if previous and previous.not_after < FOR_EVER and not request.days:
        warnings.append(f"unlike {previous}, this one never expires: --days is not inherited")
    return Approval(request, previous, warnings)


def _check_name(name: str, records: Records) -> None:
    if not _NAME.fullmatch(name):
        raise BadInput(
            f"{name[:80]!r} cannot be a router's name: use up to 64 ASCII letters, digits and "
            "'._-', with a letter or digit first"
        )
    for each in records.matching(name):
        if each.name != name:
            raise BadInput(f"{name!r} could be taken for {each}: choose another name")


def _previous(request: Request, records: Records) -> Certificate | None:
    held = [each for each in records.unrevoked() if each.name == request.name]
    if held and not request.renew:
        raise BadInput(f"{held[-1]} exists: give --renew for a further one, or another name")
    if request.renew and not held:
        # This also stops --keep-key from certifying a revoked key again.
        raise BadInput(
            f"{request.name!r} has no unrevoked certificate to renew: "
            "issue one without --renew and --keep-key"
        )
    return held[-1] if held else None


def _risks_to_others(request: Request, others: Sequence[Certificate]) -> Iterator[str]:
    """Ways in which this router could take another's traffic."""
    for other in others:
        for address in sorted(other.addresses):
            name = format_address(address)
            if address in request.addresses:
                yield f"{name} belongs to {other}: revoke that"
            for grant in sorted(request.networks):
                if _covers(grant, address):
                    yield f"{grant} could draw the traffic for {name} of {other}: grant less"


def _risks_from_others(request: Request, others: Sequence[Certificate]) -> Iterator[str]:
    """How others could take this router's traffic. These only warn, so that --force stays rare."""
    for other in others:
        for grant in sorted(other.networks):
            if covered := sorted(each for each in request.addresses if _covers(grant, each)):
                name = format_address(covered[0])
                yield f"{other} may announce {grant}, and so could draw the traffic for {name}"


def _covers(grant: Grant, address: Address) -> bool:
    """Whether a grant can take an address's traffic. A shorter prefix loses to the host route."""
    return contains(grant.prefix, address) if grant.or_longer else grant.prefix == address


def _dropped(request: Request, previous: Certificate) -> list[str]:
    return [
        *map(format_address, sorted(previous.addresses.keys() - request.addresses)),
        *map(str, sorted(previous.networks - request.networks)),
    ]
