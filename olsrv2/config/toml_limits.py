"""Refusing TOML that would cost `tomllib` too much, before it is parsed.

`tomllib` takes time and memory by the square of a dotted key's length, about a kilobyte for each
distinct key, and a hundred octets for each digit of a number. One pass over the tokens finds all
of these. It need not notice bad syntax, because the parser stops there.
"""

import re
from collections.abc import Iterator

DEEPEST = 16

_LONGEST_WORD = 1000
_MOST_DISTINCT_KEYS = 2000
# A file of the largest size that has nothing but a scenario's links stays within these two.
_MOST_TABLES = 270_000
_MOST_VALUES = 800_000

_BARE = r"""[^\s"'\#=.,\[\]{}]"""
_PART = rf"""(?: "[^"\n]*"? | '[^'\n]*'? | {_BARE}{{1,{_LONGEST_WORD}}} )"""
_TOKEN = re.compile(
    rf"""
      \#[^\n]*
    | (?P<long_text> \"\"\" .*? (?:"{{3,5}}|\Z) | ''' .*? (?:'{{3,5}}|\Z) )
    | (?P<word> {_PART} (?: [ \t]*\.[ \t]* {_PART} ){{0,{DEEPEST}}} )
      (?: (?P<too_deep> [ \t]*\.[ \t]* {_PART} ) | (?P<too_long> (?<={_BARE}){_BARE} ) )?
    | (?P<mark> [=\[\]{{}}] )
    """,
    re.VERBOSE | re.DOTALL,
)


def excess(text: str) -> str | None:
    """The first limit that the text passes, and where."""
    # Without these two escapes, the next quote ends a string.
    text = text.replace("\\\\", "__").replace('\\"', "__")
    for position, problem in _excesses(text):
        line = text.count("\n", 0, position) + 1
        return f"line {line}: {problem}"
    return None


def _excesses(text: str) -> Iterator[tuple[int, str]]:
    keys: set[tuple[str, str]] = set()
    depth = tables = lists = values = 0
    header = previous = ""
    in_header = False
    for match in _TOKEN.finditer(text):
        kind, token = match.lastgroup, match[0]
        if kind is None:
            continue
        is_stray = token in ("]", "}") and (depth == 0 or (in_header and previous == "["))
        if is_stray or (token == "=" and previous in ("=", "[", "]", "{", "}")):
            return  # the parser will go no further
        if kind != "mark":
            values += 1
            if in_header:
                header = token.lower()
                keys.add((header, ""))
                tables += 1 + token.count(".")
        elif token == "=":
            keys.add((header, previous.lower()))
            tables += previous.count(".")
        elif token in "[{":
            in_header = in_header or (depth == 0 and previous != "=")
            depth += 1
            tables += token == "{"
            lists += token == "[" and not in_header
        else:
            depth -= 1
            in_header = False
        previous = token
        if kind == "too_deep" or depth > DEEPEST:
            yield match.start(), f"nested more than {DEEPEST} deep"
        elif kind == "too_long":
            yield match.start(), f"a key or number of more than {_LONGEST_WORD} characters"
        elif len(keys) > _MOST_DISTINCT_KEYS:
            yield match.start(), f"more than {_MOST_DISTINCT_KEYS} different keys"
        elif max(tables, lists) > _MOST_TABLES:
            yield match.start(), f"more than {_MOST_TABLES} tables or lists"
        elif values > _MOST_VALUES:
            yield match.start(), f"more than {_MOST_VALUES} keys and values"
