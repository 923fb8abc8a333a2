"""`[[interface]]` tables, from OONF's [interface], [constant_metric] and [dlep_router]."""

from collections.abc import Iterator

from olsrv2.config.values import Endpoint
from olsrv2.convert import values
from olsrv2.convert.draft import Table
from olsrv2.convert.router import family_warning
from olsrv2.convert.settings import Section, Setting, Settings, carry, last_of, leave
from olsrv2.convert.syntax import check_size
from olsrv2.errors import BadInput
from olsrv2.protocol.metric import MAXIMUM_METRIC

BY_MAC_ADDRESS = "name the neighbour by its IP address, in an [[interface.neighbor]] table"

_ANY = "any"  # OONF's name for all interfaces at once
_ASSUMED_BITRATE = "1k"
_CONSTANT_COST = 1000
_DLEP_PORT = 854
_HELLO_VALIDITY = 20
# Below this, `bitrate` would make the router send its HELLOs and TCs less often than OONF did.
_SLOW_BITRATE = 100_000

_Costs = dict[str | None, tuple[int, Setting]]
"""By the neighbour's address, or by None for all neighbours."""


def interface_tables(settings: Settings, domain: Section) -> Iterator[Table]:
    modems = {
        section.read("datapath_if", str, section.name): section
        for section in settings.named("dlep_router")
    }
    fallback_costs = _costs(settings, _ANY)
    problem = "has no [interface=NAME] but lo. If olsrd2 got its interfaces as arguments, "
    problem += "name them after the file, as in `olsrv2 convert olsrd2.conf wlan0`"
    error: BadInput | None = BadInput(f"{settings.path}: {problem}")
    sections = settings.named("interface")
    check_size(settings.path, len(sections) * len(fallback_costs))
    for section in sections:
        if section.name == "lo":
            carry([section.header])
            leave(section.own_settings(), "this router only announces the addresses on lo")
        elif section.name != _ANY and (table := _named_table(section)):
            error = None
            costs = fallback_costs | _costs(settings, section.name)
            yield from _fill(table, section, domain, modems.get(section.name), costs)
        elif error and section.header.reason:
            error = section.header.error(section.header.reason)
    if error:
        raise error


def _named_table(section: Section) -> Table | None:
    note = "Check that this is the device's name." if section.header.doubts else ""
    table = Table("[[interface]]", note)
    table.put("name", section.name, section.header)
    is_pattern = any(character in section.name for character in "*?[")
    if fault := "OONF knows no patterns in names" if is_pattern else table.fault():
        leave([section.header, *section.own_settings()], fault)
        return None
    return table


def _fill(
    table: Table, section: Section, domain: Section, modem: Section | None, costs: _Costs
) -> Iterator[Table]:
    choice = domain.last("metric")
    kind = choice.value.lower() if choice else "*"
    if kind not in ("*", "constant_metric"):
        leave((setting for _, setting in costs.values()), "[domain] chooses another metric")
        costs = {}
    if kind == "ff_dat_metric" or kind == "*" or costs:
        carry([choice])
    if modem:
        _put_modem(table, modem, section.name)
    if kind == "-":
        note = "OONF counted hops, and gives each of them the highest metric."
        table.put("metric", MAXIMUM_METRIC, choice, note=note)
    elif None in costs:
        table.put("metric", *costs.pop(None))
    else:
        _put_bitrate(table, section)
    _put_hello_timers(table, section)
    for key in ("bindto", "ifaddr_filter"):
        given = section.every(key)
        leave(given, family_warning(given) or "this router uses all addresses of an interface")
    table.settle_each()
    yield table
    for address, cost in costs.items():
        neighbor = Table("[[interface.neighbor]]")
        neighbor.put("address", address)
        neighbor.put("metric", *cost)
        if neighbor.settle_whole():
            yield neighbor


def _put_hello_timers(table: Table, section: Section) -> None:
    """Any timer turns the quick HELLOs off, so none is written if the file sets none."""
    note = "With these times set, HELLOs quicken on movement only if you add hello_moving_interval."
    if setting := section.last("hello_interval"):
        interval = setting.read(values.seconds)
        table.put("hello_interval", interval, setting, note=note)
        table.put("h_hold_time", max(_HELLO_VALIDITY, round(3 * interval, 3)))
        note = ""
    if setting := section.last("hello_validity"):
        table.put("h_hold_time", setting.read(values.seconds), setting, note=note)


def _put_bitrate(table: Table, section: Section) -> None:
    has_modem = "radio" in table
    setting, rate = _given_bitrate(section)
    if setting and rate >= _SLOW_BITRATE and not has_modem:
        note = 'To let measured Wi-Fi rates outrank it, use assumed_bitrate and radio = "auto".'
        table.put("bitrate", _with_prefix(rate), setting, note=note)
        return
    if not has_modem:
        table.put("radio", "auto", note="Like OONF, take the rates that a Wi-Fi driver measures.")
    if setting:
        table.put("assumed_bitrate", _with_prefix(rate), setting)
    else:
        note = "OONF assumes this rate where it knows none. With it, paths stay as they were."
        table.put("assumed_bitrate", _ASSUMED_BITRATE, note=note)


def _given_bitrate(section: Section) -> tuple[Setting | None, int]:
    """Master has `l2default rx_bitrate RATE`, and v0.10 has `rx_bitrate RATE [MAC...]`."""
    rates = {}
    for setting in [*section.every("rx_bitrate"), *section.every("l2default")]:
        words = setting.value.split()
        if setting.key == "l2default" and words.pop(0).lower() != "rx_bitrate":
            continue
        if setting.key == "rx_bitrate" and len(words) > 1:
            leave([setting], BY_MAC_ADDRESS)
        else:
            rates[setting] = words[0] if words else ""
    chosen = last_of(list(reversed(rates)))  # OONF applies a list from its end, so the first wins
    return chosen, chosen.read(lambda _: values.bitrate(rates[chosen])) if chosen else 0


def _with_prefix(rate: int) -> str:
    for letter, size in (("G", 10**9), ("M", 10**6), ("k", 10**3)):
        if rate % size == 0:
            return f"{rate // size}{letter}"
    return f"{rate} bit/s"


def _costs(settings: Settings, name: str) -> _Costs:
    """Master has the key `constant_metric` in [interface], and v0.10 a section of that name."""
    given = []
    for kind, key in (("constant_metric", "link"), ("interface", "constant_metric")):
        if section := settings.find(kind, name):
            given += section.every(key)
    if name == _ANY and not settings.named("constant_metric"):
        given += settings.section("constant_metric").every("link")
    costs: _Costs = {}
    for setting in given:
        address, cost = setting.read(_neighbor_and_cost)
        if address in costs:
            last_of([costs[address][1], setting])
        costs[address] = (cost, setting)
    return costs


def _neighbor_and_cost(text: str) -> tuple[str | None, int]:
    neighbor, _, cost = text.partition(" ")
    return values.address(neighbor), values.metric(cost) if cost else _CONSTANT_COST


def _put_modem(table: Table, modem: Section, interface: str) -> None:
    table.put("radio", "dlep", modem.header, modem.last("datapath_if"))
    if modem.name != interface:
        table.put("dlep_interface", modem.name, modem.header)
    if address := modem.read("connect_to", values.address, None):
        port = modem.read("connect_to_port", values.integer(1, 65535), _DLEP_PORT)
        sources = (modem.last("connect_to"), modem.last("connect_to_port"))
        table.put("dlep_modem", str(Endpoint(address, port)), *sources)
    table.copy("dlep_heartbeat_interval", modem.last("heartbeat_interval"), values.seconds)
