from pathlib import Path

import pytest

from olsrv2 import BadInput
from olsrv2.config.loader import config_warnings, load_config, parse_config


def section(router=None, **keys):
    tables = {"interface": [{"name": "eth0", **keys}], "security": {"mode": "off"}}
    return parse_config(tables | {"router": router or {}}, Path(), "file").interface[0]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("192.0.2.1", "192.0.2.1:854"),
        ("127.0.0.1:4854", "127.0.0.1:4854"),
        ("FE80::1", "[fe80::1]:854"),
        ("[::1]", "[::1]:854"),
        ("[fd00::1]:99", "[fd00::1]:99"),
    ],
)
@pytest.mark.parametrize("radio", [{}, {"radio": "auto"}, {"radio": "dlep"}])
def test_a_modem_turns_dlep_on(written, meant, radio):
    loaded = section(dlep_modem=written, **radio)
    assert (loaded.radio, str(loaded.dlep_modem)) == ("dlep", meant)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"dlep_modem": "192.0.2.1", "radio": "wifi"}, 'dlep_modem needs radio = "dlep"'),
        ({"dlep_modem": "192.0.2.1", "radio": "none"}, 'dlep_modem needs radio = "dlep"'),
        ({"dlep_interface": "eth1"}, 'dlep_interface needs radio = "dlep"'),
        ({"dlep_modem": "192.0.2.1", "radio_scale": 0.5}, 'radio_scale needs radio = "auto" or'),
        ({"radio_scale": 0.5}, 'radio_scale needs radio = "auto" or'),
        ({"dlep_modem": "modem.example"}, "unicast IP address"),
        ({"dlep_modem": "224.0.0.117"}, "unicast IP address"),
        ({"dlep_modem": "192.0.2.1:0"}, "unicast IP address"),
        ({"dlep_modem": "fe80::1%eth1"}, "name the interface in dlep_interface"),
        ({"radio": "dlep", "dlep_interface": ""}, "1 to 15 characters"),
        ({"radio": "dlep", "dlep_heartbeat_interval": 0.5}, "from 1 to 3600"),
        ({"radio": "dlep", "dlep_certificate_name": "modem"}, "needs dlep_authority"),
        ({"radio": "dlep", "dlep_authority": "a", "dlep_certificate_name": ".x"}, "host name"),
        (
            {"radio": "dlep", "dlep_authority": "a", "dlep_certificate_name": "a." * 200 + "a"},
            "host name",
        ),
        ({"dlep_modem": "::1", "router": {"profile": "inria-2006"}}, "does not apply"),
    ],
)
def test_a_wrong_setting_is_named(keys, problem):
    with pytest.raises(BadInput, match=problem):
        section(**keys)


def test_a_control_interface_or_an_authority_that_this_machine_lacks_is_a_warning(tmp_path):
    path = tmp_path / "olsrv2.toml"
    path.write_text(
        '[security]\nmode = "off"\n[[interface]]\nname = "radio0"\nradio = "dlep"\n'
        'dlep_interface = "absent0"\ndlep_authority = "ca.pem"\n'
    )

    def warnings():
        return "\n".join(config_warnings(load_config(path), path))

    assert "no interface absent0" in warnings()
    assert f"dlep_authority: cannot read {tmp_path / 'ca.pem'}" in warnings()
    (tmp_path / "ca.pem").touch()
    assert "dlep_authority" not in warnings()
