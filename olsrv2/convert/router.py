"""`[router]` and `[kernel]`, from OONF's [olsrv2], [nhdp] and [domain]."""

from olsrv2.convert import values
from olsrv2.convert.acl import EVERYTHING, MOST_PATTERNS, read_acl
from olsrv2.convert.draft import Table
from olsrv2.convert.settings import Section, Setting, Settings, carry, leave

OTHER_DOMAIN = "this router has only one routing domain"

_TC_INTERVAL: float = 5
_TC_VALIDITY = 300
_PROTOCOL = 100
_DISTANCE = 2


def chosen_domain(settings: Settings) -> Section:
    """The lowest of OONF's routing domains. Its name is its number, and 0 is the default."""
    domains = sorted(settings.named("domain"), key=domain_number)
    for other in domains[1:]:
        leave([other.header, *other.own_settings()], OTHER_DOMAIN)
    return domains[0] if domains else settings.section("domain", "0")


def domain_number(domain: Section) -> int:
    return domain.header.read(lambda _: values.integer(0, 255)(domain.name))


def router_table(settings: Settings, domain: Section) -> Table:
    table = Table("[router]")
    olsrv2 = settings.section("olsrv2")
    _put_originator(table, olsrv2.every("originator"))
    if not any(section.name == "lo" for section in settings.named("interface")):
        note = "OONF announces the addresses on lo only if it has [interface=lo]."
        table.put("announce_loopback", False, note=note)
    if number := domain_number(domain):
        table.put("link_metric_type", number, domain.header)
    carry([domain.header])
    willingness = values.integer(0, 15)
    table.copy("will_routing", domain.last("willingness"), willingness)
    table.copy("will_flooding", settings.section("nhdp").last("willingness"), willingness)
    _put_tc_timers(table, olsrv2)
    table.settle_each()
    return table


def _put_originator(table: Table, given: list[Setting]) -> None:
    """OONF takes an ACL to choose among its addresses, and we take the address itself."""
    acl = read_acl(given)
    chosen = []
    for family in EVERYTHING:
        own = [host for host in acl.hosts() if host.version == family.version]
        if len(own) == 1:
            chosen.append(str(own[0].network_address))
    warning = family_warning(given)
    if chosen:
        named = [each for each in given if _names_one_of(each, chosen)]
        table.put("originator", chosen, *named)
        given = [each for each in given if each not in named]
        if warning and not given:
            named[0].doubts.append(warning)
    reason = "this router chooses its originator, unless [router] originator names the address"
    leave(given, warning or reason)


def _names_one_of(setting: Setting, addresses: list[str]) -> bool:
    hosts = read_acl([setting]).hosts()
    return any(str(host.network_address) in addresses for host in hosts)


def family_warning(given: list[Setting]) -> str:
    """For an ACL with which the operator has kept OONF to IPv4 or to IPv6."""
    acl = read_acl(given)
    shut_out = [f"IPv{family.version}" for family in EVERYTHING if acl.shuts_out(family)]
    if len(shut_out) != 1:
        return ""
    return f"this router also speaks {shut_out[0]} where an interface has such an address"


def _put_tc_timers(table: Table, olsrv2: Section) -> None:
    interval = olsrv2.read("tc_interval", values.seconds, _TC_INTERVAL)
    table.copy("tc_interval", olsrv2.last("tc_interval"), values.seconds)
    if olsrv2.last("tc_interval") or olsrv2.last("tc_validity"):
        note = "TCs keep to fixed times, as OONF's do. Without this line a quiet mesh sends fewer."
        table.put("tc_adaptive", False, note=note)
        table.put("t_hold_time", max(_TC_VALIDITY, 3 * interval))
        table.copy("t_hold_time", olsrv2.last("tc_validity"), values.seconds)
    table.copy("f_hold_time", olsrv2.last("forward_hold_time"), values.seconds)
    table.copy("p_hold_time", olsrv2.last("processing_hold_time"), values.seconds)
    if factor := olsrv2.last("advertisement_hold_time_factor"):
        table.put("a_hold_time", round(factor.read(values.integer(1, 255)) * interval, 3), factor)


def route_protocol(domain: Section) -> int:
    return domain.read("protocol", values.integer(1, 254), _PROTOCOL)


def kernel_table(settings: Settings, domain: Section) -> Table:
    table = Table("[kernel]", "Routes have the same protocol number and kernel metric as OONF's.")
    table.copy("table", domain.last("table"), values.integer(1, 65535))
    table.put("protocol", route_protocol(domain), domain.last("protocol"))
    distance = domain.read("distance", values.integer(1, 255), _DISTANCE)
    table.put("priority", distance, domain.last("distance"))
    if not domain.read("srcip_routes", values.boolean, True):
        table.put("source", [], domain.last("srcip_routes"))
    _put_filter(table, settings.section("olsrv2").every("routable_acl"))
    table.settle_each()
    return table


def _put_filter(table: Table, given: list[Setting]) -> None:
    acl = read_acl(given)
    allowed, denied = acl.patterns(accepted=True), acl.patterns(accepted=False)
    note = "This filters routes to networks. Unlike OONF's ACL, it lets those to routers pass."
    if denied == []:
        leave(given, "it rejects nothing that this router would route to")
    elif allowed and (denied is None or len(allowed) < len(denied)):
        table.put("allow", allowed, *given, note=note)
    elif denied:
        table.put("deny", denied, *given, note=note)
    else:
        leave(given, f"it would take over {MOST_PATTERNS} prefixes: write [kernel] allow and deny")
