"""`[[import]]` tables, from OONF's [lan_import]."""

from collections.abc import Iterator

from olsrv2.convert import values
from olsrv2.convert.acl import EVERYTHING, read_acl
from olsrv2.convert.draft import Table
from olsrv2.convert.networks import ALL_DOMAINS, read_domain
from olsrv2.convert.router import OTHER_DOMAIN, domain_number, route_protocol
from olsrv2.convert.settings import Section, Setting, Settings, carry, leave

_TYPES = ("unicast", "blackhole", "unreachable", "prohibit")
_DISTANCE = 2
_MOST_IMPORTS = 64

# In a condition, -1 stands for any value.
_length = values.integer(-1, 128)
_protocol = values.integer(-1, 255)
_number = values.integer(-1, 2**31 - 1)


def import_tables(settings: Settings, domain: Section) -> Iterator[Table]:
    sections = settings.named("lan_import")
    if len(sections) > _MOST_IMPORTS:
        raise sections[_MOST_IMPORTS].header.error(f"the limit is {_MOST_IMPORTS} such sections")
    for section in sections:
        if section.read("domain", read_domain, ALL_DOMAINS) in (ALL_DOMAINS, domain_number(domain)):
            carry([section.last("domain")])
            yield _import_table(section, settings.section("olsrv2_l2import"), domain)
        else:
            leave([section.header, *section.own_settings()], OTHER_DOMAIN)


def _import_table(section: Section, costs: Section, domain: Section) -> Table:
    table = Table("[[import]]")
    if (number := section.read("table", _number, -1)) > 0:
        table.put("table", number, section.last("table"))
    else:
        table.note = "OONF read every routing table, and this reads the main one."
    table.copy("interface", section.last("interface"), str)
    if (protocol := section.read("protocol", _protocol, -1)) > 0:
        table.put("protocol", protocol, section.last("protocol"))
    lacking = _put_prefixes(table, section)
    kind = section.read("rttype", str.lower, "unicast")
    table.put("type", _TYPES if kind == "all" else kind, section.header, section.last("rttype"))
    if costs.read("metric", _number, -1) > 0:
        table.copy("metric", costs.last("metric"), values.metric)
    table.copy("metric", section.last("routing_metric"), values.metric)
    distance = costs.read("fib_distance", values.integer(1, 255), _DISTANCE)
    table.put("distance", distance, costs.last("fib_distance"))
    if section.read("metric", _number, -1) >= 0:
        lacking += section.every("metric")
    if section.read("block_protocol", _protocol, -1) in (-1, route_protocol(domain)):
        leave(section.every("block_protocol"), "this router never imports its own routes")
    else:
        lacking += section.every("block_protocol")
    leave(lacking, "[[import]] cannot express this condition")
    if lacking or not table.settle_whole():
        leave(table.sources(), "its [[import]] is commented out, since it would announce too much")
        table.note = "This lacks a condition of OONF's. Check it before you take the # marks away."
        table.is_commented_out = True
    return table


def _put_prefixes(table: Table, section: Section) -> list[Setting]:
    """Returns the settings that no prefix list of a sensible length can express."""
    least = section.read("min_prefix_length", _length, 0)
    most = section.read("max_prefix_length", _length, 128)
    if (exact := section.read("prefix_length", _length, -1)) >= 0:
        least = most = exact
    limits = map(section.last, ("min_prefix_length", "max_prefix_length", "prefix_length"))
    given = [*section.every("matches"), *filter(None, limits)]
    acl = read_acl(section.every("matches"))
    patterns = acl.patterns(accepted=True, lengths=range(least, most + 1))
    if patterns == [f"{family}+" for family in EVERYTHING]:
        carry(given)
    elif patterns:
        table.put("prefix", patterns, *given)
    elif wider := acl.patterns(accepted=True):
        table.put("prefix", wider, *section.every("matches"))
        return given[len(section.every("matches")) :]
    return [] if patterns else given
