import tomllib
import tracemalloc

import pytest

from olsrv2.config.document import read_toml
from olsrv2.config.loader import load_config
from olsrv2.errors import BadInput

LONG = "a." * 3000 + "a"
COSTLY = {
    "dotted key": f"{LONG} = 1",
    "quoted parts": '\'a\' . "b\\"" . ' * 1500 + "c = 1",
    "header": f"[{LONG}]",
    "array header": f"[[{LONG}]]",
    "inline table": f"x = {{ {LONG} = 1 }}",
    "after strings": f"x = '''\"'''\ny = \"\\\\\" # '\nz = ['\\', {{ {LONG} = 1 }}]",
    "nesting": "x = " + "[{a=" * 3000,
    "number": "x = 0x" + "f" * 100_000,
    "fraction": "x = 0." + "1" * 100_000,
    "many keys": "".join(f"k{n}.a.a.a.a.a.a.a = 1\n" for n in range(5000)),
    "many tables": "x = [" + "{a.a.a.a.a.a.a.a.a.a.a.a=1}," * 30_000 + "]",
    "many faults": "network = [" + "{}," * 5000 + "]",
}


@pytest.mark.parametrize("kind", COSTLY)
def test_costly_toml_is_refused_in_little_memory(tmp_path, kind):
    (tmp_path / "c.toml").write_text(COSTLY[kind])
    tracemalloc.start()
    try:
        with pytest.raises(BadInput, match=r"more than|is required"):
            load_config(tmp_path / "c.toml")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 << 20


def test_strings_and_comments_may_hold_anything(tmp_path):
    inside = LONG + "[{" * 20 + "1" * 2000
    quotes = ('"', "'", '"""', "'''")
    text = "".join(f"k{n} = {q}{inside}{q} # {inside}\n" for n, q in enumerate(quotes))
    text += f'escaped = "\\"{inside}"\nlong = """\n""{inside}\\""""\n'
    text += "[[network]]\nprefix = 1.5\n" * 5000
    (tmp_path / "c.toml").write_text(text)
    assert read_toml(tmp_path / "c.toml") == tomllib.loads(text)
