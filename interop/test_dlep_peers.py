"""Real daemons with OONF's and LL-DLEP's modems, as they are."""

import signal
import time

import pytest

from interop.modems import LL_DLEP, OONF, LlModem, OonfModem, Site
from olsrv2.lab import wait_until

OONF_IPV4 = ["discovery_bindto 192.0.2.0/24", "session_bindto 192.0.2.0/24"]
LL_IPV6 = ["discovery-mcast-address", "ff02::1:7"]


def follow(site, modem, how):
    configured = {"ipv4": "192.0.2.1", "ipv6": site.port.link_local()}.get(how)
    site.start(**({"dlep_modem": configured} if configured else {}))
    wait_until(lambda: site.source().get("state") == "connected", "a session")
    said = site.logged()
    modem.report(site.mac, 6_000_000, 12_000_000)
    site.wait_rates(6e6, 12e6)
    modem.report(site.mac, 1_000_000, 2_000_000)
    site.wait_rates(1e6, 2e6)
    time.sleep(5)  # long enough for either side to miss the other's heartbeats
    assert site.logged() == said

    modem.down(site.mac)
    site.wait_lost()
    modem.report(site.mac, 3_000_000, 4_000_000)
    site.wait_rates(3e6, 4e6)
    site.mesh.wait_routed()

    # Last, because OONF's modem reports no more changes once a session has ended.
    modem.program.send_signal(signal.SIGSTOP)
    site.wait_rates(None, None)
    assert not site.mesh.unrouted()
    modem.program.send_signal(signal.SIGCONT)
    site.wait_rates(3e6, 4e6)
    assert len(site.logged()) == len(said) + 1
    assert site.router.program.stop() == 0
    assert modem.program.running


@pytest.mark.skipif(not OONF, reason="DLEP_OONF is not set")
@pytest.mark.parametrize(
    ("how", "control", "settings"),
    [
        ("discovered", None, []),
        ("discovered", "eth1", OONF_IPV4),
        ("ipv4", None, OONF_IPV4),
        ("ipv6", "eth1", []),
    ],
)
def test_with_oonfs_modem(lab, how, control, settings):
    site = Site(lab, control)
    follow(site, OonfModem(site.modem, settings), how)


@pytest.mark.skipif(not LL_DLEP, reason="DLEP_LL is not set")
@pytest.mark.parametrize(
    ("how", "control", "settings"),
    [("discovered", None, []), ("discovered", "eth1", LL_IPV6), ("ipv4", "eth1", [])],
)
def test_with_ll_dleps_modem(lab, how, control, settings):
    site = Site(lab, control)
    follow(site, LlModem(site.modem, settings), how)
