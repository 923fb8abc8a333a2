"""The keys of `[security]` for link proofs and ratings, and the files that they name."""

import shutil
import time

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from olsrv2.authority.folder import FILES, AuthorityFolder
from olsrv2.authority.request_checks import Request
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.errors import BadInput
from olsrv2.files.toml_text import toml_text
from rfc5444 import parse_address
from security.identity.certificates import Grant

DAY = 86_400
NETWORKS = frozenset(
    [Grant(parse_address("192.168.7.0/24")), Grant(parse_address("172.16.0.0/12"), or_longer=True)]
)


class Radio:
    """The folder of a router's configuration, with an authority beside it."""

    def __init__(self, folder):
        self.folder, self.path = folder, folder / "olsrv2.toml"
        self.authority = AuthorityFolder(folder / "ca")
        self.authority.create(time.time())
        self.install()

    def install(self, ago=0, **more):
        request = Request("r1", frozenset([parse_address("10.0.0.1")]), NETWORKS, **more)
        issued = self.authority.issue(request, time.time() - ago)
        shutil.copytree(issued.folder, self.folder, dirs_exist_ok=True)

    def load(self, tables=(), **security):
        given = {"key": {"hex": "5a" * 32}, "ratings": "report", **FILES, **security}
        given = {key: value for key, value in given.items() if value is not None}
        self.path.touch(0o600)
        self.path.write_text(
            toml_text({"interface": {"name": "wlan0"}, "security": given, **dict(tables)})
        )
        return load_config(self.path)

    def refusal(self, tables=(), **security):
        with pytest.raises(BadInput) as error:
            self.load(tables, **security)
        return str(error.value)

    def warnings(self, **security):
        return " ".join(config_warnings(self.load(**security), self.path, starting=True))


@pytest.fixture
def radio(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # it would take most of the time
    return Radio(tmp_path)


def test_with_both_defences_off_no_file_is_read(radio):
    assert radio.load(ratings="off", certificate="absent.pem").credentials is None


@pytest.mark.parametrize(
    "security",
    [
        {"link_proofs": True, "ratings": "off"},
        {"link_proofs": True, "ratings": "throttle", "mode": "permissive", "proof_lifetime": 40},
        {"ratings": "avoid", "revocations": None},
        {"freshness": "counter"},
        {"freshness": "handshake"},
    ],
)
def test_either_defence_reads_the_credentials(radio, security):
    assert radio.load(**security).credentials
    assert radio.warnings(**security) == ""


@pytest.mark.parametrize(
    ("security", "cause"),
    [
        ({"authority": None}, "security.authority: is required"),
        ({"certificate": None}, "security.certificate: is required"),
        ({"private_key": None}, "security.private_key: is required"),
        ({"mode": "off"}, 'mode cannot be "off"'),
        ({"ratings": True}, '"report" or "avoid"'),
        ({"link_proofs": True, "freshness": "counter"}, 'needs freshness = "clock"'),
        ({"link_proofs": True, "freshness": "handshake"}, 'needs freshness = "clock"'),
        ({"link_proofs": True, "freshness": "none"}, 'needs freshness = "clock"'),
        ({"link_proofs": True, "proof_lifetime": 39}, "from 40 to 86400"),
        ({"link_proofs": True, "proof_lifetime": 86_401}, "from 40 to 86400"),
        ({"revocations": "absent.pem"}, "absent.pem: cannot read it"),
        ({"revocations": "router.pem"}, "no whole X509 CRL"),
        ({"certificate": "router.key"}, "no whole CERTIFICATE"),
        ({"certificate": "authority.pem"}, "the authority's certificate, not a router's"),
        ({"authority": "router.pem"}, "a router's certificate, not the authority's"),
        ({"private_key": "ca/authority.key"}, "is not the key of 'r1'"),
    ],
)
def test_a_wrong_key_is_named_with_its_cause(radio, security, cause):
    assert cause in radio.refusal(**security)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"router": {"originator": "10.0.0.2"}}, "originator: 10.0.0.2 is not in 'r1'"),
        ({"network": {"prefix": "192.168.7.0/25"}}, "network[1].prefix: 192.168.7.0/25 is not in"),
        ({"network": {"prefix": "172.0.0.0/8"}}, "172.0.0.0/8 is not in"),
        ({"router": {"tc_interval": 21}}, "proof_lifetime must be at least 126"),
        ({"router": {"profile": "inria-2006"}}, "inria-2006"),
    ],
)
def test_the_rest_of_the_configuration_must_fit(radio, tables, cause):
    assert cause in radio.refusal(tables, link_proofs=True)


def test_granted_networks_may_be_announced(radio):
    networks = [{"prefix": each} for each in ("192.168.7.0/24", "172.16.0.0/12", "172.20.1.0/24")]
    assert radio.load({"network": networks, "router": {"originator": "10.0.0.1"}}).credentials


@pytest.mark.parametrize(
    ("key", "cause"), [("certificate", "not issued by"), ("revocations", "not signed by")]
)
def test_a_file_of_another_authority_is_refused(radio, tmp_path, key, cause):
    Radio(tmp_path / "other")
    assert cause in radio.refusal(**{key: f"other/{FILES[key]}"})


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"From the office:\n\n{text}\nRegards".encode("utf-8-sig"),
        lambda text: text.replace("\n", " ").encode(),
        lambda text: text.replace("\n", " \n\t").encode(),
    ],
)
def test_files_mean_the_same_after_an_editor_or_a_mail_program(radio, saved):
    clean = radio.load().credentials
    for path in (radio.folder / name for name in FILES.values()):
        path.write_bytes(saved(path.read_text()))
    assert radio.load().credentials == clean


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda text: text[:200], "no whole CERTIFICATE"),
        (lambda text: text * 2, "more than one"),
        (lambda text: text.replace("\nM", "\n?", 1), "damaged"),
        (lambda text: text.replace("\nM", "\nA", 1), "damaged"),
    ],
)
def test_a_damaged_file_is_named(radio, harm, cause):
    path = radio.folder / "router.pem"
    path.write_text(harm(path.read_text()))
    refusal = radio.refusal()
    assert cause in refusal and "security.certificate" in refusal and "router.pem" in refusal


@pytest.mark.parametrize(
    ("curve", "protection", "cause"),
    [
        (ec.SECP384R1(), serialization.NoEncryption(), "not an ECDSA P-256 key"),
        (ec.SECP256R1(), serialization.BestAvailableEncryption(b"word"), "has a password"),
    ],
)
def test_an_unusable_key_is_explained(radio, curve, protection, cause):
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    key = ec.generate_private_key(curve).private_bytes(*form, protection)
    (radio.folder / "router.key").write_bytes(key)
    assert cause in radio.refusal()


@pytest.mark.parametrize(("ago", "warning"), [(0, "expires in 10.0 days"), (11, "not valid now")])
def test_dates_are_a_concern_only_with_a_clock(radio, ago, warning):
    radio.install(ago * DAY, days=10, renew=True)
    assert warning in radio.warnings()
    assert radio.warnings(freshness="handshake") == ""


def test_a_revoked_certificate_and_a_readable_key_are_warned_of(radio):
    radio.authority.revoke("r1", time.time())
    (radio.folder / "router.key").chmod(0o644)
    warnings = radio.warnings(revocations="ca/revocations.pem")
    assert "is revoked" in warnings and "chmod 600" in warnings
