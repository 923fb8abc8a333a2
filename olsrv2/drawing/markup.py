"""Users' and peers' text, made safe for SVG and HTML."""

from html import escape

from olsrv2.files.text import printable

PHONE_WIDTH = 350


def as_text(text: str) -> str:
    """For an element's content or a quoted attribute. XML cannot hold control characters at all."""
    return escape(printable(text))


def by_screen(narrow: str, wide: str) -> str:
    """A page's style sheet shows one of them. Scaled down, a wide picture's text is too small."""
    return f'<div class="narrow">{narrow}</div><div class="wide">{wide}</div>'
