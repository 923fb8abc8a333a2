"""`ca issue --csv`"""

import json
import os
from pathlib import Path

import pytest

PLAIN = "name,address,network\nhill,10.0.0.1 fd00::1,\nschool,10.0.0.2,192.168.0.0/16+\n"


@pytest.fixture
def issue(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    call("ca", "init", "ca")

    def issue(content, *options):
        Path("r.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return call("ca", "issue", "ca", "--csv", "r.csv", "--json", *options)

    return issue


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        "\n".join(f"#{number},{row}" for number, row in enumerate(PLAIN.splitlines())),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        (
            "sep=;\rRouters, 2027;;;;\r;;;;\r;Networks;IPv4;IPv6 address;Router Name;Sité\r"
            ';-;10.0.0.1\xa0;fd00::1/128;hill;"two\nlines"\r;;;;\r;192.168.0.0/16+;\'10.0.0.2;;school'
        ).encode("cp1252"),
        '\ufeff"NAME", "Addresses", "network"\nhill, "10.0.0.1, fd00::1"\n# old,10.0.0.9\n'
        'school, ="10.0.0.2", "192.168.0.0/16+" \n',
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(issue, content):
    hill, school = json.loads(issue(content).out)["certificates"]
    assert (hill["name"], hill["addresses"]) == ("hill", ["10.0.0.1", "fd00::1"])
    assert (school["addresses"], school["networks"]) == (["10.0.0.2"], ["192.168.0.0/16+"])
    assert len({Path(each["folder"], "router.key").read_text() for each in (hill, school)}) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN + "\nmill,10.0.0.256", "row 5: address: must be"),
        (PLAIN + "mill,10.0.0.3,10.1.1.1/16", "row 4: network: "),
        (PLAIN + "Hill,10.0.0.3", 'row 4: the name "hill" is in row 2 too'),
        (PLAIN + "mill,10.0.0.2", "row 4: the address 10.0.0.2 is in row 3 too"),
        (PLAIN + "../mill,10.0.0.3", "row 4: '../mill' cannot be"),
        (PLAIN + "mill,10.0.0.3,10.0.0.0/8+", "row 4: 10.0.0.0/8+ could draw"),
        (PLAIN + "mill,10.0.0.3,,10.0.0.4", 'row 4: "10.0.0.4" is in a column with no heading'),
        (PLAIN + '"mill,10.0.0.3\nfarm,10.0.0.4', "row 4: not valid CSV"),
        (PLAIN + ",10.0.0.3", "row 4: has no name"),
        (PLAIN + "mill", 'row 4: "mill" has no address'),
        (PLAIN.replace("network", "netwrok"), "did you mean network?"),
        ("name,address,days\nhill,10.0.0.1,1.000", "row 2: days: "),
        ("hill,10.0.0.1", "no row names the columns"),
        ("name,address\n", "lists no router"),
        (b"PK\x03\x04", "is a workbook"),
        ("name,ip\n" + "".join(f"r{n},fd00::1:{n}\n" for n in range(1001)), "limit of 1000"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else None,
)
def test_one_bad_row_is_named_and_nothing_is_issued(issue, content, cause):
    def stored():
        return {path: path.is_file() and path.read_bytes() for path in Path("ca").rglob("*")}

    before = stored()
    outcome = issue(content)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err and stored() == before


def test_a_full_disk_leaves_no_certificate(issue, call, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("olsrv2.authority.records.Records.save", full)
    assert issue(PLAIN).status == 1 and not os.listdir("ca/issued")


def test_a_list_of_names_renews_and_a_row_outranks_the_option(issue):
    issue(PLAIN)
    assert "row 2" in issue(PLAIN).err
    renewed = issue("name,days\nhill,1y\nschool,\n", "--keep-key", "--days", "2y")
    hill, school = json.loads(renewed.out)["certificates"]
    assert hill["addresses"] == ["10.0.0.1", "fd00::1"] and hill["not_after"] < school["not_after"]
