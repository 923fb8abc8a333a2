"""The reports as Prometheus metrics. No outsider can add a label value, and no insider many."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from math import inf

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector

from olsrv2.files.text import printable
from olsrv2.reports import diagnosis
from olsrv2.reports.advice import ADVICE
from olsrv2.reports.diagnosis import FAMILY_NAMES, Report, Reports, family_of, name_of
from olsrv2.reports.lazy import Steps

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
MOST_LINKS = 128
NEEDED = (*diagnosis.NEEDED, "ratings", "multicast")

_LINK_STATUSES = ("symmetric", "heard", "lost", "pending")
_MULTICAST_ROLES = ("forwards", "relay", "selector")
_TRAFFIC = {
    "packets_received": ("packets_received", "Packets received, refused ones included."),
    "packets_sent": ("packets_sent", "Packets sent."),
    "packets_not_sent": ("packets_not_sent", "Packets that the kernel would not take."),
    "bytes_received": ("received_bytes", "UDP payload received."),
    "bytes_sent": ("sent_bytes", "UDP payload sent."),
    "messages_received": ("messages_received", "Messages accepted, duplicates included."),
    "messages_sent": ("messages_sent", "Messages sent, relayed ones included."),
    "messages_relayed": ("messages_relayed", "Other routers' messages relayed."),
    "messages_withheld": ("messages_withheld", "Messages not sent for want of a key."),
    "messages_over_airtime": ("messages_over_airtime", "Messages that a slow radio left out."),
}
_DEFENCE_WORK = {
    "signatures_made": "ECDSA signatures made.",
    "signatures_verified": "ECDSA signatures checked.",
    "certificates_sent": "Certificates and revocation lists sent to neighbours.",
    "messages_throttled": "TCs not relayed because of their originator's rating.",
}
_MULTICAST = {
    "entered": ("entered", "Datagrams taken from programs and attached networks."),
    "delivered": ("delivered", "Datagrams offered to this router's programs."),
    "sent": ("sent", "Frames of multicast data sent."),
    "bytes_sent": ("sent_bytes", "Multicast data sent, with its IP headers."),
    "duplicates": ("duplicates", "Further copies of datagrams heard."),
}


class _OneFamily(Collector):
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterator[Metric]:
        yield self._family


def exposition(reports: Reports) -> Steps[bytes]:
    text = b""
    for family in _families(reports):
        yield
        text += generate_latest(_OneFamily(family))
    return text


def _families(reports: Reports) -> Iterator[Metric]:
    yield from _router(reports)
    yield from _fleet(reports)
    yield from _neighborhood(reports["neighbors"]["neighbors"])
    yield from _work(reports["stats"])
    yield from _security(reports["security"])
    if defences := reports["security"]["defences"]:
        yield from _defences(defences, reports["stats"]["counters"])
    if reports["ratings"]["mode"] != "off":
        yield from _ratings(reports["ratings"]["ratings"])
    if reports["multicast"]["enabled"]:
        yield from _multicast(reports["multicast"])


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily],
    name: str,
    meaning: str,
    labels: str,
    samples: Mapping[tuple[str, ...], float],
) -> Metric:
    family = kind(f"olsrv2_{name}", meaning, labels=labels.split())
    for values, sample in samples.items():
        family.add_metric(list(map(printable, values)), sample)
    return family


def _gauge(
    name: str, meaning: str, labels: str, samples: Mapping[tuple[str, ...], float]
) -> Metric:
    return _family(GaugeMetricFamily, name, meaning, labels, samples)


def _by(counts: Mapping[str, float], known: Iterable[str] = ()) -> dict[tuple[str, ...], float]:
    """Known values start at 0, or `increase()` would miss each one's first event."""
    return {(value,): counts.get(value, 0) for value in sorted({*known, *counts})}


def _router(reports: Reports) -> Iterator[Metric]:
    interfaces, security, stats = reports["interfaces"], reports["security"], reports["stats"]
    settings = (interfaces["profile"], security["mode"], security["freshness"])
    yield _gauge("router_info", "Always 1.", "profile security_mode freshness", {settings: 1})
    usable = {each["name"]: each["state"] in ("up", "passive") for each in interfaces["interfaces"]}
    yield _gauge("interface_up", "Whether an interface is in use.", "interface", _by(usable))
    sources: dict[tuple[str, ...], float] = {
        (each["name"], radio["source"]): radio["state"] in ("listening", "connected")
        for each in interfaces["interfaces"]
        if (radio := each["radio"])
    }
    if sources:
        yield _gauge("radio_up", "Whether a radio is reporting.", "interface source", sources)
    reachable = _by(stats["reachable_routers"])
    yield _gauge("reachable_routers", "Other routers with a path to them.", "family", reachable)
    yield _gauge("routes", "Routes calculated.", "", {(): stats["tables"]["routes"]})
    yield _gauge("table_entries", "Sizes of the protocol's tables.", "table", _by(stats["tables"]))


def _fleet(reports: Reports) -> Iterator[Metric]:
    counts, missing = reports["stats"]["routers"], reports["interfaces"]["missing"]["routers"]
    yield _gauge("known_routers", "Other routers ever heard of.", "", {(): counts["known"]})
    yield _gauge("missing_routers", "Known routers out of reach.", "", {(): counts["missing"]})
    ages: dict[tuple[str, ...], float] = {
        (each["originator"], each["name"] or ""): each["seconds_ago"] for each in missing
    }
    yield _gauge(
        "router_missing_seconds", "Time since a missing router was seen.", "router name", ages
    )
    found = len(diagnosis.problems(reports))
    yield _gauge("problems", "Problems that `olsrv2 show` lists.", "", {(): found})


def _neighborhood(neighbors: list[Report]) -> Iterator[Metric]:
    symmetric = Counter(family_of(name_of(each)) for each in neighbors if each["symmetric"])
    yield _gauge("neighbors", "Symmetric neighbours.", "family", _by(symmetric, FAMILY_NAMES))
    links = [(neighbor, link) for neighbor in neighbors for link in neighbor["links"]]
    statuses = _by(Counter(link["status"] for _, link in links), _LINK_STATUSES)
    yield _gauge("links", "Links by status; heard is one-way.", "status", statuses)
    links.sort(key=lambda each: each[1]["status"] != "symmetric")
    named = {
        (link["interface"], name_of(neighbor), link["address"]): link
        for neighbor, link in links[:MOST_LINKS]
    }
    metrics: dict[tuple[str, ...], float] = {
        (*name, direction): link[f"{direction}_metric"]
        for name, link in named.items()
        for direction in ("in", "out")
        if link[f"{direction}_metric"] is not None
    }
    labels = "interface neighbor address"
    yield _gauge("link_metric", "A link's cost.", f"{labels} direction", metrics)
    qualities: dict[tuple[str, ...], float] = {
        name: link["quality"] for name, link in named.items()
    }
    yield _gauge("link_quality_ratio", "The recent share of HELLOs heard.", labels, qualities)
    if radios := {name: link["radio"] for name, link in named.items() if link["radio"]}:
        yield from _radios(radios, f"{labels} source")


def _radios(radios: Mapping[tuple[str, str, str], Report], labels: str) -> Iterator[Metric]:
    def samples(key: str, *more: str) -> dict[tuple[str, ...], float]:
        known = {name: radio for name, radio in radios.items() if radio[key] is not None}
        return {(*name, radio["source"], *more): radio[key] for name, radio in known.items()}

    bitrates = samples("rx_bitrate", "in") | samples("tx_bitrate", "out")
    rates = {name: bits / 8 for name, bits in bitrates.items()}  # Prometheus's base unit is bytes
    meaning = "A link's rate, as the radio reports it."
    yield _gauge("link_rate_bytes_per_second", meaning, f"{labels} direction", rates)
    yield _gauge("link_signal_dbm", "The strength of a link's signal.", labels, samples("signal"))
    meaning = "Frames that the radio has given up sending."
    yield _family(CounterMetricFamily, "link_failures", meaning, labels, samples("tx_failures"))


def _work(stats: Report) -> Iterator[Metric]:
    counters: Counter[str] = Counter(stats["counters"])
    for key, (name, meaning) in _TRAFFIC.items():
        yield _family(CounterMetricFamily, name, meaning, "", {(): counters[key]})
    yield SummaryMetricFamily(
        "olsrv2_route_calculation_duration_seconds",
        "Time taken to bring the routes up to date.",
        count_value=counters["route_calculations"],
        sum_value=counters["route_calculation_microseconds"] / 1e6,
    )


def _security(security: Report) -> Iterator[Metric]:
    for name, key, meaning in (
        ("refusals", "refused", "Messages and packets refused."),
        ("tolerated", "tolerated", "Messages that only permissive mode let through."),
    ):
        known = ADVICE if key == "refused" or security["mode"] == "permissive" else ()
        yield _family(CounterMetricFamily, name, meaning, "reason", _by(security[key], known))
    left = inf if security["keys_expire_in"] is None else security["keys_expire_in"]
    yield _gauge("key_expiry_seconds", "Time until no key is in its period.", "", {(): left})


def _defences(defences: Report, counters: Mapping[str, int]) -> Iterator[Metric]:
    own = defences["certificate"]
    proofs = "on" if defences["link_proofs"] else "off"
    settings = (proofs, defences["ratings"], own["name"], own["serial"])
    yield _gauge("defences_info", "Always 1.", "link_proofs ratings name serial", {settings: 1})
    left = inf if own["expires_in"] is None else own["expires_in"]
    for name, meaning, value in (
        ("certificate_expiry_seconds", "Time until our certificate expires.", left),
        ("certificate_revoked", "Whether our certificate is revoked.", own["revoked"]),
        ("certificates_known", "Certificates held.", defences["certificates_known"]),
        ("revocation_list_number", "Of the list in force.", defences["revocations"]["number"]),
    ):
        yield _gauge(name, meaning, "", {(): value})
    for name, meaning in _DEFENCE_WORK.items():
        yield _family(CounterMetricFamily, name, meaning, "", {(): counters.get(name, 0)})


def _ratings(ratings: list[Report]) -> Iterator[Metric]:
    """They come with the worst first, so those are never left out."""
    neighbors = [each for each in ratings if each["is_neighbor"]]
    samples: dict[tuple[str, ...], float] = {
        (each["address"], each["name"], kind): each[kind]
        for each in neighbors[:MOST_LINKS]
        for kind in ("primary", "secondary")
    }
    yield _gauge("rating", "A neighbour's rating, from 0 to 100.", "neighbor name kind", samples)
    for name, key, meaning in (
        ("badly_rated_neighbors", "bad", "Neighbours found not to relay."),
        ("avoided_neighbors", "avoided", "Neighbours used only where no other path exists."),
    ):
        counts = Counter(family_of(each["address"]) for each in neighbors if each[key])
        yield _gauge(name, meaning, "family", _by(counts, FAMILY_NAMES))


def _multicast(report: Report) -> Iterator[Metric]:
    for key, (name, meaning) in _MULTICAST.items():
        count = report["counters"][key]
        yield _family(CounterMetricFamily, f"multicast_{name}", meaning, "", {(): count})
    meaning = "Multicast datagrams dropped."
    yield _family(CounterMetricFamily, "multicast_drops", meaning, "reason", _by(report["dropped"]))
    meaning = "Entries in the duplicate table."
    yield _gauge("multicast_remembered", meaning, "", {(): report["remembered"]})
    roles = {role: sum(each[role] for each in report["neighbors"]) for role in _MULTICAST_ROLES}
    meaning = "Neighbours that forward multicast, relay for us, or have us relay."
    yield _gauge("multicast_neighbors", meaning, "role", _by(roles))
