"""Each target takes octets and raises if it finds a fault. Each comes with its seeds."""

from tests.fuzz import captured, dlep, kernel, multicast, operator_input, packets, wifi

TARGETS = {
    "outsider": (packets.outsider, packets.outsider_seeds),
    "insider": (packets.insider, packets.insider_seeds),
    "captured": (captured.Target(), captured.seeds),
    "dlep": (dlep.modem, dlep.seeds),
    "multicast": (multicast.frames, multicast.seeds),
    "netlink": (kernel.messages, kernel.seeds),
    "nl80211": (wifi.messages, wifi.seeds),
    "configuration": (operator_input.configuration, operator_input.configuration_seeds),
    "control": (operator_input.control, operator_input.control_seeds),
}
