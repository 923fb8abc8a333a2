"""`[security]`, from OONF's [sharedkey_sig]. A signed mesh never becomes an unsigned one."""

from olsrv2.convert import values
from olsrv2.convert.draft import Table
from olsrv2.convert.settings import Section, Settings, carry, leave

UNSIGNED = (
    "The mesh is unsigned and stays so, which lets anyone in range join it or forge routes. "
    "Once no router runs OONF, give each the same key from `olsrv2 keygen` and "
    'mode = "permissive", and then change each to mode = "required".'
)
SIGNED = (
    "The new file holds the mesh's key, so chmod 600 it. OONF's signatures do not stop replays: "
    "once no router runs OONF, remove icv_dialect and freshness from all of them together."
)

_HELLO, _TC = 0, 1
_ALGORITHMS = {
    **{("hmac", f"sha{bits}"): f"hmac-sha{bits}" for bits in (224, 256, 384, 512)},
    ("aes", "identity"): "aes-cmac",
}


def security_tables(settings: Settings) -> list[Table]:
    """The first table's note says how well the mesh is protected."""
    for section in settings:
        if section.header.kind == "simple_security" and section.by_key:
            raise section.header.error("this router cannot join such a mesh: use [sharedkey_sig]")
    signing = {each: _message_types(each) for each in settings.named("sharedkey_sig")}
    packets = [each for each in signing if each.read("packet", values.boolean, False)]
    signing = {section: types for section, types in signing.items() if types}
    if packets and not signing:
        raise packets[0].header.error("this router cannot sign packets alone: add msgtype lines")
    if not signing:
        table = Table("[security]", UNSIGNED)
        table.put("mode", "off")
        return [table]
    table = Table("[security]", SIGNED)
    _put_mode(table, signing)
    table.put("icv_dialect", "oonf")
    table.put("freshness", "none")
    if packets:
        table.put("packet_icv", True, *(each.last("packet") for each in packets))
        packets[0].header.doubts.append("packet signatures have not been tested against OONF's")
    table.settle_whole()
    for section, types in signing.items():
        _check_source(section, types)
    return [table, *_key_tables([*signing, *packets])]


def _message_types(section: Section) -> set[int]:
    types: set[int] = set()
    for setting in reversed(section.every("msgtype")):  # the order in which OONF applies them
        word = setting.value.lower()
        if word in ("all", "none"):
            types = {_HELLO, _TC} if word == "all" else set()
        else:
            number = abs(setting.read(values.integer(-255, 255)))
            types = types - {number} if word.startswith("-") else types | {number}
    return types & {_HELLO, _TC}


def _put_mode(table: Table, signing: dict[Section, set[int]]) -> None:
    enforced: set[int] = set()
    for section, types in signing.items():
        carry([*section.every("msgtype"), section.last("drop_if_invalid")])
        if section.read("drop_if_invalid", values.boolean, True):
            enforced |= types
    if enforced != {_HELLO, _TC}:
        table.put("mode", "permissive", note="OONF accepted some messages without a signature.")
        next(iter(signing)).header.doubts.append(
            'OONF does not demand signatures on both HELLOs and TCs, so mode is "permissive", '
            "and this router demands none"
        )


def _check_source(section: Section, types: set[int]) -> None:
    """RFC 7183 §6.1 has a HELLO's signature cover the source address, and a TC's not."""
    if types == {_HELLO if section.read("source_specific", values.boolean, False) else _TC}:
        carry([section.last("source_specific")])
        return
    problem = (
        "this router signs the source address in HELLOs and not in TCs. It joins only once the "
        "OONF routers have a section for each, with source_specific true for msgtype 0 alone"
    )
    section.header.doubts.append(problem)
    leave([section.last("source_specific")], "see the warning about its section")


def _key_tables(sections: list[Section]) -> list[Table]:
    tables: dict[tuple[str, str, str], Table] = {}
    for section in sections:
        secret = section.last("key")
        if not secret:
            raise section.header.error("needs a line with its key")
        kind = (section.read("crypt", str.lower, "hmac"), section.read("hash", str.lower, "sha256"))
        if kind not in _ALGORITHMS:
            raise section.header.error(
                "this router lacks that hash or crypt: move the mesh to hmac with sha256 first"
            )
        key = (section.read("id", str, ""), secret.value, _ALGORITHMS[kind])
        carry([section.header, *map(section.last, ("key", "id", "crypt", "hash"))])
        if key in tables:
            continue
        if any(key[0] == other[0] for other in tables):
            raise section.header.error(
                "has another key under the same id: move the mesh to one key first"
            )
        if tables:
            section.header.doubts.append(
                "this router signs every message with every key, and OONF drops a TC that has "
                "a second signature: move the mesh to one key first"
            )
        tables[key] = table = Table("[[security.key]]")
        if key[0]:
            table.put("id", key[0], section.last("id"))
        table.put("text", secret.value, secret)
        table.put("algorithm", key[2], section.last("crypt"), section.last("hash"))
        if fault := table.fault():
            raise section.header.error(fault)
    for setting in sections[0].defaults.every("key") if sections[0].defaults else ():
        if any(setting.value == key[1] for key in tables):  # OONF demands this copy
            carry([setting])
    return list(tables.values())
