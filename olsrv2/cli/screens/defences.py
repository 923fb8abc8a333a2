"""The router's certificate and its ratings as lines for people."""

from collections.abc import Iterator

from olsrv2.cli.screens.tables import BAD, GOOD, Styled, cell, paragraph, table
from olsrv2.reports.diagnosis import Report, counted, defence_problems, standing_of


def identity(defences: Report, width: int) -> Iterator[str]:
    own, revocations = defences["certificate"], defences["revocations"]
    expiry = f"valid until {own['not_after']}" if own["not_after"] else "no expiry"
    if own["not_after"] and not defences["checks_dates"]:
        expiry += ", which is not checked"
    lines = {
        "link proofs": f"{'on' if defences['link_proofs'] else 'off'}; "
        f"ratings: {defences['ratings']}",
        "certificate": f"{own['name']!r} ({own['serial']}) from {defences['authority']!r}; "
        f"{expiry}; {counted(defences['certificates_known'] - 1, 'other')} known",
        "  addresses": cell(own["addresses"]),
        "  networks": cell(own["networks"]),
        "revoked": f"{counted(revocations['revoked'], 'certificate')}, "
        f"by list {revocations['number']}",
    }
    for head, words in lines.items():
        yield from paragraph(words, width, f"{head}: ")
    for problem in defence_problems(defences):
        yield from paragraph(problem.what, width, "warning: ", BAD)
        yield from paragraph(problem.advice, width, "  To do: ")


def ratings(report: Report, width: int) -> Iterator[str]:
    if report["mode"] == "off":
        yield from paragraph("ratings are off: security.ratings turns them on", width)
        return
    if not report["ratings"]:
        yield "no router has been rated yet"
        return
    rows = (
        (
            *(each[key] for key in ("address", "name", "primary", "secondary", "category")),
            *(each[key] for key in ("silences", "accusers")),
            Styled(standing_of(each), BAD if each["bad"] else GOOD),
        )
        for each in report["ratings"]
    )
    yield from table("ROUTER,NAME,RATING,RECENT,CLASS,MISSED,ACCUSERS,STANDING", rows, width)
    yield ""
    yield from paragraph(
        "RATING and RECENT are from 0 to 100. MISSED: our TCs in a row that it did not relay.",
        width,
    )
