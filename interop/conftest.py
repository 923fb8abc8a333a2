import os

import pytest

from olsrv2.lab import Lab, NamespacesUnavailable, require_namespaces

UNAVAILABLE = pytest.StashKey[str]()


def pytest_configure(config):
    # In a user namespace we look like root, and pytest would claim root's temporary directory.
    os.environ.setdefault("LOGNAME", f"uid{os.getuid()}")
    # Only a process with one thread can enter a user namespace. An xdist worker has several, so
    # the controller enters here, before it starts the workers, and they inherit its rights.
    try:
        require_namespaces()
    except NamespacesUnavailable as error:
        config.stash[UNAVAILABLE] = str(error)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    lab = getattr(item, "funcargs", {}).get("lab")
    if report.when == "call" and report.failed and lab:
        report.sections.append(("programs in the lab", lab.logs()[-20_000:]))
    return report


@pytest.fixture(scope="session")
def namespaces(pytestconfig):
    if reason := pytestconfig.stash.get(UNAVAILABLE, None):
        pytest.skip(reason)


@pytest.fixture
def lab(namespaces):
    with Lab() as lab:
        yield lab
        # A router that survives an exception must not hide it either.
        logs = lab.logs()
        assert "Traceback" not in logs, logs


TIERS = {
    "recordings of OONF": "test_recordings.py",
    "tshark": "test_tshark.py",
    "live OONF (OLSRD2)": "unsigned]",
    "live signed OONF (OLSRD2_SIG)": "-signed]",
    "live olsrd (OLSRD)": "with_olsrd",
    "OONF's DLEP modem (DLEP_OONF)": "test_with_oonfs_modem",
    "LL-DLEP's modem (DLEP_LL)": "test_with_ll_dleps_modem",
}


def pytest_terminal_summary(terminalreporter):
    stats = terminalreporter.stats
    ran = [report.nodeid for outcome in ("passed", "failed") for report in stats.get(outcome, [])]
    for tier, mark in TIERS.items():
        verdict = "ran" if any(mark in test for test in ran) else "did not run"
        terminalreporter.write_line(f"tier {tier}: {verdict}")
