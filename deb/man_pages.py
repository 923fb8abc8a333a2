"""A man page for each command, made from its help, so that the two cannot differ."""

import inspect
from collections.abc import Iterable, Iterator

import click

_FILES = {
    "/etc/olsrv2/olsrv2.toml": "The configuration, which `olsrv2 init` writes.",
    "/var/lib/olsrv2/": "What the router remembers across restarts.",
    "/usr/share/doc/olsrv2/": "The manual. Start with README.md.",
}
_STATUSES = {"0": "Success.", "1": "A failure.", "2": "A wrong call or a bad file."}
_ESCAPES = str.maketrans({"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti"})


def man_pages(program: click.Command, version: str, date: str) -> dict[str, str]:
    """The text of each page by its name, such as `olsrv2-ca-issue`."""
    root = click.Context(program, info_name="olsrv2", **program.context_settings)
    pages = {}
    for context in _with_descendants(root):
        title = f'.TH {_name(context).upper()} 8 {date} "olsrv2 {version}"'
        pages[_name(context)] = "\n".join([title, ".nh", ".ad l", *_sections(context), ""])
    return pages


def _with_descendants(context: click.Context) -> Iterator[click.Context]:
    yield context
    for child in _children(context):
        yield from _with_descendants(child)


def _children(context: click.Context) -> Iterator[click.Context]:
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            if (command := group.get_command(context, name)) and not command.hidden:
                yield click.Context(command, context, name)


def _name(context: click.Context) -> str:
    parent = f"{_name(context.parent)}-" if context.parent else ""
    return f"{parent}{context.info_name}"


def _summary(context: click.Context) -> str:
    return context.command.get_short_help_str(limit=200)


def _sections(context: click.Context) -> Iterator[str]:
    command, children = context.command, list(_children(context))
    yield ".SH NAME"
    yield rf"{_text(_name(context))} \- {_text(_summary(context))}"
    yield ".SH SYNOPSIS"
    yield f".B {_text(_name(context).replace('-', ' '))}"
    yield _text(" ".join(command.collect_usage_pieces(context)))
    yield ".SH DESCRIPTION"
    yield from _paragraphs(command.help or "", command.epilog or "")
    options = (each.get_help_record(context) for each in command.get_params(context))
    yield from _list("OPTIONS", (o for o in options if o and (o[1] or o[0].startswith("-"))))
    yield from _list("COMMANDS", ((str(each.info_name), _summary(each)) for each in children))
    if not context.parent:
        yield from _list("FILES", _FILES.items())
        yield from _list("EXIT STATUS", _STATUSES.items())
    related = filter(None, [context.parent, *children])
    yield ".SH SEE ALSO"
    yield ",\n".join(f".BR {_text(_name(each))} (8)" for each in related)


def _paragraphs(*helps: str) -> Iterator[str]:
    """In click's help, a form feed ends the text and a backspace marks lines not to be wrapped."""
    text = "\n\n".join(inspect.cleandoc(each).partition("\f")[0] for each in helps)
    for number, paragraph in enumerate(filter(str.strip, text.split("\n\n"))):
        if number:
            yield ".PP"
        first, _, rest = paragraph.strip("\n").partition("\n")
        if first.strip() == "\b":
            yield from (".nf", *map(_text, rest.splitlines()), ".fi")
        else:
            yield _text(" ".join(paragraph.split()))


def _list(heading: str, entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    for number, (term, meaning) in enumerate(entries):
        if not number:
            yield f".SH {heading}"
        yield from (".TP", rf"\fB{_text(term)}\fR", _text(" ".join(meaning.split())))


def _text(line: str) -> str:
    """Escaped for roff, which takes a line that starts with a dot as a request."""
    escaped = "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in line.translate(_ESCAPES))
    return rf"\&{escaped}" if escaped.startswith(".") or not escaped else escaped
