"""Whether it is safe to require security or to remove a key, as lines for people."""

from collections.abc import Iterator, Sequence

from olsrv2.cli.screens.tables import DOUBTFUL, GOOD, cell, paragraph
from olsrv2.reports.diagnosis import Report, counted, some_of
from olsrv2.reports.names import labelled

_MOST_LISTED = 20


def next_steps(report: Report, width: int) -> Iterator[str]:
    steps = list(_steps(report))
    if steps:
        yield ""
    for words, colour in steps:
        yield from paragraph(words, width, colour=colour)


def _steps(report: Report) -> Iterator[tuple[str, str | None]]:
    if report["mode"] == "permissive":
        why = "no valid key, signature or proofs" if report.get("defences") else "no valid key"
        step, is_safe = 'set mode = "required"', report["safe_to_require"]
        yield _verdict(report, step, is_safe, {why: report["unsigned"]})
    if report["mode"] == "off" or len(report["keys"]) < 2:
        return
    for key in report["keys"]:
        if key.get("newest"):
            yield f"keep key {cell(key['id'])}: it is the newest", None
        else:
            obstacles = {"no other key": key["only_key_of"], "no valid key": report["unsigned"]}
            yield _verdict(
                report, f"remove key {cell(key['id'])}", key["safe_to_remove"], obstacles
            )


def _verdict(
    report: Report, step: str, is_safe: bool, obstacles: dict[str, list[str]]
) -> tuple[str, str]:
    missing = [each["router"] for each in report.get("missing", ())]
    if is_safe and missing:
        also = f"{counted(len(missing), 'missing router')} had the keys for it"
        return f"safe to {step}; {also}: {_listed(report, missing)}", GOOD
    if is_safe:
        return f"safe to {step}", GOOD
    obstacles = obstacles | {"not heard from": report["unheard"]}
    reasons = [
        f"{why}: {_listed(report, routers)}" for why, routers in obstacles.items() if routers
    ]
    if not reasons and not report["peers"]:
        reasons = ["no other router is reachable"]
    elif not reasons:
        reasons = ["some router would share no key with this one that both sign with"]
    return f"not yet safe to {step}; {'; '.join(reasons)}", DOUBTFUL


def _listed(report: Report, routers: Sequence[str]) -> str:
    """The missing ones first, as they are the ones that an operator overlooks."""
    missing = {each["router"] for each in report.get("missing", ())}
    known = (each for key in ("peers", "unheard_peers", "missing") for each in report.get(key, ()))
    names = {each["router"]: each.get("name") for each in known}
    words = [
        labelled(router, names.get(router)) + " [missing]" * (router in missing)
        for router in sorted(routers, key=lambda router: router not in missing)
    ]
    return some_of(words, _MOST_LISTED)
