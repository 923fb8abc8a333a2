"""`olsrv2 ca`. What it writes is read back by the `cryptography` package and by OpenSSL."""

import json
import os
import secrets
import shutil
import stat
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address
from pathlib import Path

import pytest
from cryptography import x509

from olsrv2.authority.folder import AuthorityFolder
from olsrv2.authority.request_checks import Request
from rfc5444 import parse_address
from security.identity import certificates

DAY = 86_400


@pytest.fixture
def ca(call, tmp_path, monkeypatch):
    """Runs a command on a new authority, in the folder `ca`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # it would take most of the time
    assert call("ca", "init", "ca").status == 0

    def ca(words):
        name, *arguments = words.split(" ")
        return call("ca", name, "ca", *arguments)

    return ca


@pytest.fixture
def issue(ca):
    def issue(words):
        outcome = ca(f"issue {words} --json")
        assert outcome.status == 0, outcome.err
        return Path(json.loads(outcome.out)["folder"])

    return issue


def certificate(folder):
    return x509.load_pem_x509_certificate((folder / "router.pem").read_bytes())


def serial(folder):
    return f"{certificate(folder).serial_number:08x}"


def names(folder):
    extension = certificate(folder).extensions.get_extension_for_class(x509.SubjectAlternativeName)
    return {name.value for name in extension.value}


def published():
    listed = x509.load_pem_x509_crl(Path("ca/revocations.pem").read_bytes())
    number = listed.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number
    return number, {f"{each.serial_number:08x}" for each in listed}


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(outcome, cause, status=2):
    assert (outcome.status, outcome.out) == (status, "")
    (line,) = outcome.err.splitlines()
    assert cause in line


def test_the_printed_lines_and_the_files_make_a_configuration_that_check_accepts(ca, call):
    printed = ca("issue r1 --address 10.0.0.1").out
    (folder,) = Path("ca/issued").iterdir()
    path = folder / "olsrv2.toml"
    call("init", "-c", str(path), "*")
    path.write_text(path.read_text() + printed[printed.index("[security]") :])

    checked = call("check", "-c", str(path))

    assert (checked.status, checked.err) == (0, "")
    assert f"link proofs on; ratings report; as 'r1' (certificate {serial(folder)})" in checked.out


@pytest.mark.skipif(not shutil.which("openssl"), reason="the openssl program is not installed")
def test_openssl_accepts_a_certificate_until_it_is_revoked(ca, issue):
    def verify(folder):
        options = "-x509_strict -crl_check -CAfile ca/authority.pem -CRLfile ca/revocations.pem"
        command = ["openssl", "verify", *options.split(), folder / "router.pem"]
        return subprocess.run(command, capture_output=True, text=True)

    one = issue("r1 --address 10.0.0.1 --address fd00::1 --network fd07::/48+")
    other = issue("r2 --address 10.0.0.2 --days 1")
    assert verify(one).returncode == verify(other).returncode == 0

    ca("revoke r1")

    assert "certificate revoked" in verify(one).stderr
    assert verify(other).returncode == 0


def test_a_certificate_holds_what_was_asked_and_suits_a_clock_that_is_a_day_behind(issue):
    lasting = issue("r1 --address 10.0.0.1 --address FD00::1 --network 192.168.0.0/16+")
    brief = issue("r2 --address 10.0.0.2 --days 30")

    addresses = {ip_address("10.0.0.1"), ip_address("fd00::1")}
    assert names(lasting) == {*addresses, "olsrv2-network:192.168.0.0/16+"}
    assert certificate(lasting).not_valid_before_utc.timestamp() < time.time() - DAY
    assert certificate(lasting).not_valid_after_utc.year == 9999
    assert round((certificate(brief).not_valid_after_utc.timestamp() - time.time()) / DAY) == 30


def test_keys_are_private(issue):
    keys = (issue("r1 --address 10.0.0.1") / "router.key", Path("ca/authority.key"))
    assert [stat.S_IMODE(key.stat().st_mode) for key in keys] == [0o600] * 2


def test_a_serial_number_is_never_0_or_1_or_one_that_is_taken(issue, monkeypatch):
    draws = iter([0, 1, 7, 7, 8])
    monkeypatch.setattr(secrets, "randbits", lambda bits: next(draws))
    serials = [serial(issue(f"r{n} --address 10.0.0.{n}")) for n in (1, 2)]
    assert serials == ["00000007", "00000008"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("init", "never overwritten"),
        ("issue r1 --address 10.0.0.1", "--renew"),
        ("issue R1 --address 10.0.0.2", "could be taken for 'r1'"),
        ("issue ../r2 --address 10.0.0.2", "cannot be a router's name"),
        ("issue r2\n --address 10.0.0.2", "cannot be a router's name"),
        (f"issue {'r' * 65} --address 10.0.0.2", "up to 64"),
        ("issue r2", "--address"),
        ("issue r2 --renew", "no unrevoked certificate"),
        ("issue r2 --address 10.0.0.1", "belongs to 'r1'"),
        ("issue r2 --address 10.0.0.2/24", "no prefix length"),
        ("issue r2 --address 224.0.0.1", "unicast"),
        ("issue r2 --address 10.0.0.2 --network 10.0.0.0/8+", "traffic for 10.0.0.1"),
        ("issue r2 --address 10.0.0.2 --network 10.0.0.1/32", "traffic for 10.0.0.1"),
        ("issue r2 --address 10.0.0.2 --network 10.1.0.1/16", "did you mean 10.1.0.0/16?"),
        ("issue r2 --address 10.0.0.2 --network fe80::/64", "routable"),
        ("issue r2 --address 10.0.0.2 --days 0", "--days"),
        pytest.param(
            "issue r2 --address 10.0.0.2"
            + "".join(f" --network fd07:{n}::/32" for n in range(400)),
            "limit of 8192",
            id="too large",
        ),
        ("revoke r2", "no router"),
        ("revoke 00000001 --force", "no router"),
        ("revoke 0badf00d", "not in the records"),
    ],
)
def test_a_wrong_call_changes_nothing_and_names_its_cause(ca, issue, words, cause):
    issue("r1 --address 10.0.0.1")
    before = files()
    assert_refused(ca(words), cause)
    assert files() == before


def test_overlaps_that_are_harmless_or_forced_are_issued(ca):
    assert ca("issue r1 --address 10.0.0.1").err == ""
    assert ca("issue uplink --address 10.0.0.2 --network 0.0.0.0/0").err == ""
    forced = ca("issue border --address 10.0.0.3 --network 10.0.0.0/8+ --force")
    later = ca("issue r4 --address 10.0.0.4")

    assert (forced.status, later.status) == (0, 0)
    assert "warning: 10.0.0.0/8+ could draw the traffic for 10.0.0.1" in forced.err
    assert "may announce 10.0.0.0/8+" in later.err


def test_a_renewal_keeps_the_old_files_and_on_request_the_key(issue):
    first = issue("r1 --address 10.0.0.1 --network 192.168.7.0/24")
    before = {path: data for path, data in files().items() if path.parent == first}
    second = issue("r1 --keep-key --network 192.168.8.0/24")
    third = issue("r1 --renew")

    assert before.items() <= files().items()
    assert names(third) == names(second) == {*names(first), "olsrv2-network:192.168.8.0/24"}
    keys = [certificate(each).public_key() for each in (first, second, third)]
    assert keys[0] == keys[1] != keys[2]
    assert not (second / "router.key").exists()


def test_a_renewal_with_other_addresses_says_what_is_lost(ca, issue):
    issue("r1 --address 10.0.0.1 --network 192.168.7.0/24")
    assert "lacks 10.0.0.1, 192.168.7.0/24" in ca("issue r1 --renew --address 10.0.0.9").err


def test_a_name_revokes_every_certificate_of_that_router_even_with_its_files_gone(ca, issue):
    serials = {serial(issue("r1 --address 10.0.0.1")), serial(issue("r1 --renew"))}
    issue("r2 --address 10.0.0.2")
    shutil.rmtree("ca/issued")
    assert published() == (0, set())

    assert "security.revocations" in ca("revoke r1").out

    assert published() == (1, serials)
    listed = json.loads(ca("list --json").out)["certificates"]
    assert [each["state"] for each in listed] == ["revoked", "revoked", "valid"]
    assert ca("list").rows[-1][2:] == ["valid", "never", "10.0.0.2", "-"]


def test_a_serial_number_revokes_one_and_warns_if_its_key_lives_on(ca, issue):
    old, new = issue("r1 --address 10.0.0.1"), issue("r1 --keep-key")
    outcome = ca(f"revoke {serial(old).upper()}")
    assert published() == (1, {serial(old)})
    assert f"{serial(new)}) has the same key" in outcome.err


def test_a_revoked_routers_name_and_address_come_back_but_not_its_key(ca, issue):
    lost = issue("r1 --address 10.0.0.1")
    ca("revoke r1")
    assert_refused(ca("issue r1 --keep-key"), "no unrevoked certificate")
    replacement = issue("r1 --address 10.0.0.1")
    assert certificate(replacement).public_key() != certificate(lost).public_key()


def test_revoking_again_writes_the_same_list_again(ca, issue):
    issue("r1 --address 10.0.0.1")
    ca("revoke r1")
    before = files()
    Path("ca/revocations.pem").unlink()
    assert "already" in ca("revoke r1").out
    assert files() == before


def test_records_from_a_backup_go_on_from_the_newest_list(ca, issue):
    one, two = (serial(issue(f"r{n} --address 10.0.0.{n}")) for n in (1, 2))
    backup = Path("ca/records.json").read_bytes()
    three = serial(issue("r3 --address 10.0.0.3"))
    ca("revoke r1")
    ca("revoke r2")
    Path("ca/records.json").write_bytes(backup)

    ca(f"revoke {three} --force")

    assert published() == (3, {one, two, three})


def test_records_from_a_backup_do_not_certify_a_revoked_key_again(ca, issue):
    revoked = serial(issue("r1 --address 10.0.0.1"))
    backup = Path("ca/records.json").read_bytes()
    ca("revoke r1")
    Path("ca/records.json").write_bytes(backup)

    outcome = ca("issue r1 --keep-key")
    assert outcome.status == 2 and revoked in outcome.err
    ca(f"revoke {revoked} --force")
    assert "no unrevoked certificate" in ca("issue r1 --keep-key").err


def test_a_renewal_that_drops_the_expiry_says_so(ca, issue):
    issue("r1 --address 10.0.0.1 --days 10")

    assert "never expires" in ca("issue r1 --renew").err


def test_a_list_too_large_for_routers_is_not_written(ca, issue, monkeypatch):
    issue("r1 --address 10.0.0.1")
    empty = json.loads(Path("ca/records.json").read_text())["revocations"]
    monkeypatch.setattr(certificates, "LARGEST_REVOCATIONS", len(empty) * 3 // 4 + 5)
    before = files()
    assert_refused(ca("revoke r1"), "nothing is revoked", status=1)
    assert files() == before


def test_an_expired_certificate_is_listed_so_and_still_holds_its_address(ca):
    request = Request("r1", frozenset([parse_address("10.0.0.1")]), days=1)
    AuthorityFolder(Path("ca")).issue(request, time.time() - 2 * DAY)
    assert ca("list").rows[-1][2] == "expired"
    assert_refused(ca("issue r2 --address 10.0.0.1"), "belongs to 'r1'")


def test_runs_at_once_lose_no_record(ca):
    def issue(n):
        request = Request(f"r{n}", frozenset([parse_address(f"10.0.0.{n}")]))
        return AuthorityFolder(Path("ca")).issue(request, time.time())

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(issue, range(1, 17)))
    assert len(json.loads(ca("list --json").out)["certificates"]) == 16


@pytest.mark.parametrize("failing", ["router.key", "router.pem", "records.json"])
def test_a_full_disk_leaves_neither_a_record_nor_an_unrecorded_certificate(
    ca, call, monkeypatch, failing
):
    def replace(old, new, real=os.replace):
        if Path(new).name == failing:
            raise OSError(28, "No space left on device")
        real(old, new)

    monkeypatch.setattr(os, "replace", replace)
    before = files()
    assert_refused(ca("issue r1 --address 10.0.0.1"), "No space", status=1)
    if failing == "records.json":
        assert_refused(call("ca", "init", "second"), "No space", status=1)
    assert files() == before


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("records.json", '{"version": 2}', "later release"),
        ("records.json", '{"version": 1, "authority": 7}', "damaged"),
        ("records.json", "[", "damaged"),
        ("records.json", None, "restore it from a backup"),
        ("authority.key", None, "authority.key: cannot read it"),
        ("authority.key", "second", "is not the key of"),
    ],
)
def test_a_damaged_folder_is_left_alone(ca, call, name, text, cause):
    call("ca", "init", "second")
    path = Path("ca", name)
    path.unlink()
    if text:
        path.write_text(Path(text, name).read_text() if text == "second" else text)
    before = files()
    assert_refused(ca("issue r1 --address 10.0.0.1"), cause)
    assert_refused(ca("init"), "never overwritten")
    assert files() == before
