"""`NAME.d/*.toml`: how the files merge, and which of them an error names."""

import tomllib
from typing import get_origin

import attrs
import pytest

from olsrv2.config import drop_ins, schema
from olsrv2.config.drop_ins import control_socket
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.decode.verdicts import load_policy
from olsrv2.errors import BadInput
from rfc5444.address import format_prefix

MAIN = f"""
[[interface]]
name = "wlan0"
[[network]]
prefix = "10.1.0.0/16"
[kernel]
table = 7
priority = 9
deny = ["10.8.0.0/16"]
[[security.key]]
id = "k1"
hex = "{"5a" * 32}"
"""
KEY = f'[[security.key]]\nid = "k2"\nhex = "{"6b" * 32}"\n'


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(main=MAIN, **files):
        path = (tmp_path / "r.toml").relative_to(tmp_path)
        path.write_text(main)
        path.chmod(0o600)
        (tmp_path / "r.d").mkdir(exist_ok=True)
        for name, text in files.items():
            (tmp_path / f"r.d/{name}.toml").write_text(text)
        return path

    return write


def test_tables_merge_later_values_win_and_arrays_of_tables_are_appended(write):
    path = write(
        b='[KERNEL]\ntable = 8\ndeny = []\n[network]\nprefix = "10.3.0.0/16"\n',
        a='kernel.table = "overridden"\n[[network]]\nprefix = "10.2.0.0/16"\n' + KEY,
        **{".#a": "an editor's lock"},
    )
    config = load_config(path)
    assert (config.kernel.table, config.kernel.priority, config.kernel.deny) == (8, 9, ())
    prefixes = [format_prefix(each.prefix) for each in config.network]
    assert prefixes == ["10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16"]
    assert [key.id for key in config.security.keys] == [b"k1", b"k2"]
    assert [key.id for key in load_policy(path).keys] == [b"k1", b"k2"]


def test_every_array_of_tables_in_the_schema_is_appended():
    def arrays(kind, above):
        for field in attrs.fields(kind):
            name = above + field.metadata.get("key", field.name)
            if field.metadata.get("hidden"):
                continue
            if get_origin(field.type) is tuple and attrs.has(field.type.__args__[0]):
                yield name
            elif isinstance(field.type, type) and attrs.has(field.type):
                yield from arrays(field.type, f"{name}.")

    assert set(arrays(schema.Config, "")) == set(drop_ins.ARRAYS)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("[kernel", "r.d/b.toml: not valid TOML"),
        ('kernel.table = "x"', "r.d/b.toml: kernel.table: must be"),
        ("kernel.protocol = 1", "r.d/b.toml: kernel: protocol must be"),
        ("kernel.tabel = 1", 'r.d/b.toml: kernel: unknown key "tabel"'),
        ("kernel = 1", "r.d/b.toml: kernel: must be a table"),
        ('name = "x"', 'r.d/b.toml: unknown key "name"'),
        ('[[network]]\nprefix = "x"', "r.d/b.toml: network[1].prefix: must be"),
        ("[[network]]\nmetric = 2", "r.d/b.toml: network[1].prefix: is required"),
        ('[[network]]\nprefix = "10.1.0.0/16"', "r.toml and r.d/b.toml: network 10.1.0.0/16 is"),
        ('[[interface]]\nname = "wlan0"', "r.toml and r.d/b.toml: interface wlan0 is listed"),
        ('router.bitrate = "x"', "r.d/b.toml: router: bitrate: must be"),
        ("router.willingness = 3", "r.d/b.toml: router.willingness: does not apply"),
        ('[[security.key]]\nfile = "absent"', "r.d/b.toml: security.key[1]: "),
        (KEY.replace("k2", "k1"), "r.toml and r.d/b.toml: security: two keys"),
        ("security.link_proofs = true", "r.d/a.toml and r.d/b.toml: security: link_proofs needs"),
        ('security.ratings = "report"', "r.d/b.toml: security.authority: is required"),
        ('log.level = "loud"', "r.d/b.toml: log.level: must be"),
    ],
)
def test_an_error_names_the_files_at_fault_and_counts_within_them(write, text, start):
    other = 'security.freshness = "none"\nrouter.tc_interval = 4\nkernel.sysctl = false\n'
    with pytest.raises(BadInput) as raised:
        load_config(write(a=other + '[[network]]\nprefix = "10.2.0.0/16"', b=text))
    assert str(raised.value).startswith(start)


def test_a_fault_in_the_main_file_is_not_blamed_on_a_drop_in(write):
    with pytest.raises(BadInput, match=r"^r\.toml: kernel: priority"):
        load_config(write(MAIN.replace("= 9", "= 0"), a="kernel.table = 8"))


def test_warnings_name_the_drop_in(write, tmp_path):
    path = write(a=KEY + '[[network]]\nprefix = "10.2.0.0"')
    (tmp_path / "r.d/a.toml").chmod(0o644)
    (tmp_path / "r.d/b.toml.txt").touch()
    doubt, misnamed, secret = config_warnings(load_config(path), path, starting=True)
    assert doubt.startswith("r.d/a.toml: network[1].prefix: ")
    assert misnamed.startswith("r.d/b.toml.txt is not read")
    assert secret.startswith("r.d/a.toml holds key 'k2' and is readable by others")


def test_a_client_finds_the_socket_past_a_broken_file_that_cannot_have_moved_it(write):
    path = write(a='control.socket = "one"', b='control.socket = "two"', c="[kernel")
    assert str(control_socket(path)) == "two"
    with pytest.raises(BadInput, match=r"c\.toml: not valid"):
        control_socket(write(c='control.socket = "three'))


def test_too_many_files_are_refused_unread(write, monkeypatch):
    monkeypatch.setattr(tomllib, "loads", lambda text: {} if text else pytest.fail("read"))
    with pytest.raises(BadInput, match="limit of 256 files"):
        load_config(write(**{f"f{number}": "" for number in range(257)}))
