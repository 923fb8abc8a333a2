"""Users' and peers' text, made safe for SVG and HTML."""

from html import escape

from olsrv2.files.text import printable


def as_text(text: str) -> str:
    """For an element's content or a quoted attribute. XML cannot hold control characters at all."""
    return escape(printable(text))
