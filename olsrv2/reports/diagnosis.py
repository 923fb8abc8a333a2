"""Whether the mesh is up, and if not why, in words: for `olsrv2 show` and for the status page.

It reads the plain reports of `olsrv2.reports.status`, by name, and imports nothing of a router.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from olsrv2.reports.advice import advice_for
from olsrv2.reports.names import labelled, with_names

Report: TypeAlias = dict[str, Any]
Reports: TypeAlias = Mapping[str, Report]

NEEDED = ("interfaces", "neighbors", "security", "stats")
FAMILY_NAMES = {"ipv4": "IPv4", "ipv6": "IPv6"}
MISSING = "missing-routers"
"""The kind of the one problem that stands for all missing routers."""

_RECENT = 60.0  # a sender that is still refused will have tried again, even on a slow radio
_USUAL = ("replay", "no-handshake", "unknown-clock", "no-certificate")  # a sound mesh has a few
_FEW = 10
_KEY_WARNING = 30 * 86_400
_MOST_NAMED = 3

_INTERFACE_FAULTS = {
    "absent": ("does not exist", "Check the name. It is used as soon as it appears."),
    "down": ("is down", "Bring it up, and see that the radio is associated."),
    "no address": ("has no usable address", "Give it an IP address of its own."),
}


class Problem(NamedTuple):
    what: str
    advice: str
    grave: bool = False
    """Whether it cuts this router off, or confuses the mesh."""
    kind: str = ""
    """Identifies the problem over time, while the wording of `what` may change."""
    age: float | None = None
    """Seconds since the router first noticed it."""

    @property
    def what_and_age(self) -> str:
        return self.what if self.age is None else f"{self.what} (for {duration(self.age)})"


def family_of(address: str) -> str:
    return "ipv6" if ":" in address else "ipv4"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"


def some_of(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def name_of(neighbor: Report) -> str:
    name: str = neighbor["originator"] or neighbor["links"][0]["address"]
    return name


def missing_line(router: Report) -> str:
    who = labelled(router["originator"], router["name"])
    return f"router {who} is missing, last seen {duration(router['seconds_ago'])} ago"


def is_connected(reports: Reports) -> bool:
    return any(neighbor["symmetric"] for neighbor in reports["neighbors"]["neighbors"])


def verdict(reports: Reports, found: Sequence[Problem]) -> tuple[str, str]:
    """The headline, and its tone: good, doubtful or bad."""
    connected = is_connected(reports)
    words = "The mesh is up" if connected else "This router is alone"
    if found:
        words += f", with {counted(len(found), 'problem')}"
    grave = not connected or any(problem.grave for problem in found)
    return words, "bad" if grave else "doubtful" if found else "good"


def facts(reports: Reports) -> Iterator[tuple[str, str]]:
    """Headings, each with a short line."""
    interfaces, security = reports["interfaces"], reports["security"]
    neighbors = [name_of(n) for n in reports["neighbors"]["neighbors"] if n["symmetric"]]
    if name := interfaces.get("name"):
        yield "Name", name
    for originator in interfaces["originators"]:
        family = family_of(originator)
        near = sum(family_of(each) == family for each in neighbors)
        reached = reports["stats"]["reachable_routers"][family]
        words = f"reaches {counted(reached, 'router')}, {near:,} directly"
        yield FAMILY_NAMES[family], f"{originator} {words}"
    yield "Routes", f"{reports['stats']['tables']['routes']:,}"
    states = [f"{each['name']} {each['state']}" for each in interfaces["interfaces"]]
    yield "Interfaces", some_of(states, 4)
    yield "Security", _security_facts(security)
    if defences := security.get("defences"):  # a router from before an upgrade has no such key
        yield "Defences", _defence_facts(defences)


def _defence_facts(defences: Report) -> str:
    return (
        f"link proofs {'on' if defences['link_proofs'] else 'off'}; "
        f"ratings {defences['ratings']}; revocation list {defences['revocations']['number']}"
    )


def standing_of(rating: Report) -> str:
    if not rating["is_neighbor"]:
        return "no neighbour"
    if rating["avoided"]:
        return "avoided"
    if rating["relay_probability"] < 1:
        return f"throttled to {rating['relay_probability']:.0%}"
    return "bad" if rating["bad"] else "good"


def _security_facts(security: Report) -> str:
    if security["mode"] == "off":
        return "off: anyone in range can join, and lie"
    left = security["keys_expire_in"]
    expiry = "no expiry" if left is None else f"{duration(left)} left" if left > 0 else "expired"
    keys = counted(len(security["keys"]), "key")
    return f"{security['mode']}; freshness {security['freshness']}; {keys}, {expiry}"


def problems(reports: Reports) -> list[Problem]:
    """The current problems, with the grave ones first."""
    security = reports["security"]
    found = [
        *_key_problems(security),
        *_clock_problems(security),
        *(defence_problems(security["defences"]) if security.get("defences") else ()),
        *_interface_problems(reports["interfaces"]),
        # A router from before an upgrade reports neither faults nor ages.
        *(Problem(**fault) for fault in reports["interfaces"].get("faults", ())),
        *_link_problems(reports["neighbors"]),
        *_refusals("refused", security["sources"]),
        *_refusals("tolerated", security["tolerated_sources"]),
    ]
    if not found and not is_connected(reports):
        advice = "Check the radio, that the other routers run, and that UDP is let in."
        found.append(Problem("no other router is heard", advice, grave=True))
    found = [problem._replace(kind=problem.kind or problem.what) for problem in found]
    name_at = _names(reports).get
    found = [problem._replace(what=with_names(problem.what, name_at)) for problem in found]
    if (ages := reports["interfaces"].get("problem_ages")) is not None:
        found = [problem._replace(age=ages.get(problem.kind, 0.0)) for problem in found]
    found += _missing_problems(reports["interfaces"].get("missing"))
    return sorted(found, key=lambda problem: not problem.grave)


def _names(reports: Reports) -> dict[str, str]:
    security = reports["security"]
    sources = (*security["sources"], *security["tolerated_sources"])
    return {
        **reports["interfaces"].get("names", {}),
        **{each["source"]: each.get("name") for each in sources},
        **{
            name_of(each): each["name"]
            for each in reports["neighbors"]["neighbors"]
            if each.get("name")
        },
    }


def _missing_problems(missing: Report | None) -> Iterator[Problem]:
    if not missing or not missing["count"]:
        return
    count, routers = missing["count"], missing["routers"][:_MOST_NAMED]
    listed = ", ".join(labelled(each["originator"], each["name"]) for each in routers)
    more = f" and {count - len(routers):,} more" if count > len(routers) else ""
    yield Problem(
        f"{counted(count, 'router')} {'is' if count == 1 else 'are'} missing: {listed}{more}",
        "`olsrv2 show routers` says since when. Drop a retired one with `olsrv2 forget`.",
        kind=MISSING,
        # Each has an age of its own, which a restart of this router does not reset.
        age=min(each["seconds_ago"] for each in missing["routers"]),
    )


def _key_problems(security: Report) -> Iterator[Problem]:
    left = security["keys_expire_in"]
    if left is not None and left <= 0:
        advice = "Set the clock, or add a key and reload."
        yield Problem("no key is in its period, so this router is silent", advice, grave=True)
    elif left is not None and left <= _KEY_WARNING:
        advice = "Add the next key on every router, and reload."
        yield Problem(f"the last key expires in {duration(left)}", advice, kind="key-expiry")


def _clock_problems(security: Report) -> Iterator[Problem]:
    if warning := security["clock_warning"]:
        what, _, advice = warning.partition("; ")
        yield Problem(what, advice and f"{advice[0].upper()}{advice[1:]}.", True, "clock")


def defence_problems(defences: Report) -> Iterator[Problem]:
    own = defences["certificate"]
    if own["revoked"]:
        advice = "Give it a new key and certificate with `olsrv2 ca issue`, and reload."
        yield Problem("this router's certificate is revoked", advice, grave=True)
        return
    left, advice = own["expires_in"], "Renew it with `olsrv2 ca issue --renew`, and reload."
    if left is not None and left < 0:
        yield Problem("this router's certificate has expired, by its clock", advice, grave=True)
    elif left is not None and left <= _KEY_WARNING:
        what = f"this router's certificate expires in {duration(left)}"
        yield Problem(what, advice, kind="certificate-expiry")
    if notices := defences["notices"]:
        more = f"; and {len(notices) - 1} more" if len(notices) > 1 else ""
        advice = "If that is wanted, add it with `olsrv2 ca issue --keep-key`, and reload."
        yield Problem(notices[0] + more, advice)
    # A router with both families is rated twice.
    bad = {
        each["name"]: f"{each['address']} ({each['name']!r})"
        for each in reversed(defences["badly_rated"])
    }
    if bad:
        fate = "avoided" if defences["ratings"] == "avoid" else "rated badly"
        yield Problem(
            f"{fate} for not relaying our TCs: {some_of(sorted(bad.values()))}",
            "See `olsrv2 show ratings`. If it has ratings on and hears us well, it may be "
            "captured: revoke it with `olsrv2 ca revoke`.",
            kind="bad-ratings",
        )


def _interface_problems(report: Report) -> Iterator[Problem]:
    for state, (fault, advice) in _INTERFACE_FAULTS.items():
        if names := [each["name"] for each in report["interfaces"] if each["state"] == state]:
            yield Problem(f"interface {some_of(names)} {fault}", advice, kind=state)


def _link_problems(report: Report) -> Iterator[Problem]:
    def with_status(*statuses: str) -> list[str]:
        return [
            f"{neighbor['originator'] or link['address']} on {link['interface']}"
            for neighbor in report["neighbors"]
            for link in neighbor["links"]
            if link["status"] in statuses
        ]

    if names := with_status("heard"):
        yield Problem(
            f"one-way link: we hear {some_of(names)}, but are not heard",
            "Run `olsrv2 show` there: it refuses us, or our signal does not reach it.",
            kind="one-way-link",
        )
    if names := with_status("lost", "pending"):
        yield Problem(
            f"weak link: too few HELLOs arrive from {some_of(names)}",
            "It is not used until more do. Check the signal, and that the router runs.",
            kind="weak-link",
        )


def _refusals(fate: str, sources: Sequence[Report]) -> Iterator[Problem]:
    """One problem for each reason: an outsider chooses how many sources there are."""
    by_reason: dict[str, list[Report]] = {}
    # A router with both families is refused twice, and its IPv6 source is a link-local address.
    for source in sorted(sources, key=lambda each: family_of(each["source"])):
        is_usual = source["reason"] in _USUAL and source["count"] <= _FEW
        if source["seconds_ago"] <= _RECENT and not is_usual:
            by_reason.setdefault(source["reason"], []).append(source)
    for reason, (first, *others) in by_reason.items():
        what = f"{fate} {first['source']} on {first['interface']}: {first['detail']} ({reason})"
        if others:
            what += f"; also {some_of([each['source'] for each in others], 2)}"
        yield Problem(what, advice_for(reason), reason == "duplicate-address", f"{fate} {reason}")
