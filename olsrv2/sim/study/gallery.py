"""The pictures as files, and one page that shows them with the figures."""

from collections.abc import Sequence
from pathlib import Path
from string import Template

from olsrv2.drawing.markup import as_text
from olsrv2.sim.study.comparison import Row
from olsrv2.sim.study.experiments import Picture

_PAGE = Path(__file__).with_name("index.html")


def write_gallery(folder: Path, rows: Sequence[Row], pictures: Sequence[Picture]) -> Path:
    """Returns the page."""
    figures = []
    for view, routes, svg in sorted(pictures):
        name = f"figure-{view.figure:02}.svg"
        (folder / name).write_text(svg, encoding="utf-8")
        caption = as_text(f"Figure {view.figure}. {view.caption}: {routes} routes from one router")
        figures.append(
            f'<figure><figcaption>{caption}</figcaption><a href="{name}">'
            f'<img src="{name}" alt="{caption}"></a></figure>'
        )
    table = [_row(rows[0], "th"), *(_row(row, "td") for row in rows[1:])]
    page = folder / "index.html"
    template = Template(_PAGE.read_text(encoding="utf-8"))
    page.write_text(
        template.substitute(rows="\n".join(table), figures="\n".join(figures)), encoding="utf-8"
    )
    return page


def _row(row: Row, tag: str) -> str:
    cells = "".join(f"<{tag}>{as_text(cell)}</{tag}>" for cell in row)
    return f'<tr class="first">{cells}</tr>' if row[0] else f"<tr>{cells}</tr>"
