"""Naming every line that is not carried over, and saying why."""

from collections.abc import Iterator

from olsrv2.convert.interfaces import BY_MAC_ADDRESS
from olsrv2.convert.settings import Section, Setting, Settings

_UNKNOWN = "this router has no such setting"
_SAME = "this router does the same without it"
_UNUSED = "it applies to nothing that is carried over"
_COMMANDS = "use `olsrv2 show`, `olsrv2 events` and `olsrv2 reload` instead"
_MPR = "this router always selects relays as RFC 7181 does, which works with any other choice"

# By a section's kind and a key, or by the kind alone.
_REASONS = {
    "global": "this router has no plugins, and leaves forking and locking to its service manager",
    "log": "this router logs to standard error, as much as [log] level says",
    "telnet": _COMMANDS,
    "remotecontrol": _COMMANDS,
    "http": "[control] http serves another page and NetJSON, but has no ACL: set it if you want",
    "nl80211_listener": 'an interface with radio = "auto" follows its own Wi-Fi driver',
    "neighbor_probing": "this router probes Wi-Fi neighbours within an interface's probe_share",
    "eth_listener": 'set bitrate = "kernel" on the interface to use the speed of its cable',
    "hysteresis_olsrv1": "this router has its own, with hyst_accept and hyst_reject",
    "route_modifier": "all routes get the table, protocol and priority in [kernel]",
    "ff_dat_metric": "this router measures airtime as RFC 7779 does, so some costs may change",
    "sharedkey_sig": "only a named section with msgtype 0 or 1 signs anything",
    "lan_import": "it adds no condition to any import",
    "dlep_router": "this router's DLEP has no such setting, or the interface is not in the mesh",
    "constant_metric": _UNUSED,
    "nhdp mpr": _MPR,
    "domain mpr": _MPR,
    "domain metric": "this router has only the airtime metric and fixed ones",
    "domain srcip_routes": _SAME,
    "domain source_specific": "OONF ignores it; here, [kernel] source_specific decides",
    "olsrv2 nhdp_routable": "this router always routes to all addresses of other routers",
    "interface acl": "this router hears every neighbour: use a key or a firewall to keep some out",
    "interface auto_ll4": "this router makes no IPv4 link-local address",
    "interface ignore_mesh": "[kernel] sysctl = false does that for all interfaces",
    "interface l2default": "only rx_bitrate counts in this router's metric",
    "interface l2neighbor": BY_MAC_ADDRESS,
    "interface rx_bitrate": _UNUSED,
    "interface hello_interval": _UNUSED,
    "interface hello_validity": _UNUSED,
    "interface bindto": _UNUSED,
    "lan_import metric_aging": _UNKNOWN,
}
# RFC 5498's, which are the only ones that this router uses.
_TRANSPORT = {
    "mesh port": ("269",),
    "interface multicast_v4": ("224.0.0.109",),
    "interface multicast_v6": ("ff02::6d",),
    "interface rawip": ("false", "no", "off", "0"),
}
_OTHER_TRANSPORT = (
    "this router uses only UDP port 269 at 224.0.0.109 and ff02::6d, "
    "and WILL NOT HEAR routers that do not"
)


def leftovers(settings: Settings) -> list[str]:
    """In the file's order. One UCI line can stand in several sections, and is named once."""
    found: dict[tuple[int, str, str], str] = {}
    for section in settings:
        for setting, remark in _remarks(section):
            subject = setting.key or setting.name
            found.setdefault((setting.line, subject, remark), f"{setting}: {remark}")
    return [
        f"line {place[0]}: {text}" if place[0] else text
        for place, text in sorted(found.items(), key=lambda item: item[0][0])
    ]


def _remarks(section: Section) -> Iterator[tuple[Setting, str]]:
    header = section.header
    if header.is_carried:
        yield from ((header, doubt) for doubt in header.doubts)
    is_empty = header.line and not section.by_key
    is_feature = header.name or header.kind not in ("olsrv2", "interface", "domain", "nhdp")
    if header.reason or (is_empty and is_feature and not header.is_carried):
        yield header, f"not carried over: {_reason(header)}"
    for setting in section.own_settings():
        yield from ((setting, doubt) for doubt in setting.doubts)
        if setting.reason or not setting.is_carried:
            extent = "not carried over everywhere" if setting.is_carried else "not carried over"
            yield setting, f"{extent}: {_reason(setting)}"


def _reason(setting: Setting) -> str:
    place = f"{setting.kind} {setting.key}"
    if setting.reason:
        return setting.reason
    if place in _TRANSPORT:
        return _SAME if setting.value.lower() in _TRANSPORT[place] else _OTHER_TRANSPORT
    if place.startswith("interface ffdat_"):
        return _REASONS["ff_dat_metric"]
    if setting.kind in ("lan_import", "olsrv2_lan") and not setting.name:
        return f"OONF acts only on a section with a name, such as [{setting.kind}=lan]"
    if setting.kind in ("olsrv2", "nhdp") and setting.name:
        return f"OONF takes no name for [{setting.kind}]"
    return _REASONS.get(place) or _REASONS.get(setting.kind, _UNKNOWN)
