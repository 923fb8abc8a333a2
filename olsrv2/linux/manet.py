"""Which of the machine's interfaces are MANET interfaces (RFC 6130 §2): those the mesh runs on."""

from collections.abc import Iterable

from olsrv2.config.schema import Config, InterfaceSection
from rfc5444.interface import SystemInterface


def manet_interfaces(
    config: Config, system: Iterable[SystemInterface]
) -> dict[SystemInterface, InterfaceSection]:
    sections = {each: config.section_for(each.name) for each in system}
    return {each: section for each, section in sections.items() if section and section.manet}
