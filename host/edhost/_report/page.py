"""The page itself. Everything that goes in is text, and comes out escaped."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from edhost._files import write_atomically

_MOST_ROWS = 2000
_SVG = "image/svg+xml"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; background: #fff;
       max-width: 72rem; margin: 0 auto; padding: 1rem 1.5rem 3rem }
h1 { margin-bottom: .2rem } h2 { margin: 1.6rem 0 .3rem; border-top: 1px solid #dde2e8;
     padding-top: .8rem } p { margin: .3rem 0; color: #4a5563; overflow-wrap: anywhere }
dl { display: flex; flex-wrap: wrap; gap: .6rem 2rem } dt { color: #4a5563; font-size: .85rem }
dd { margin: 0; font-size: 1.15rem; font-weight: 600 }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)) }
img { width: 100%; max-width: 36rem } img.wide { max-width: none }
.rows { max-height: 60rem; overflow: auto; margin-top: 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .1rem 1.6rem .1rem 0; text-align: left; vertical-align: top }
th { position: sticky; top: 0; background: #fff; box-shadow: 0 1px #dde2e8 }
.numbers :is(th, td):nth-child(n + 3) { text-align: right }
"""


class Chart(NamedTuple):
    title: str
    svg: bytes
    is_wide: bool = False


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def note(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def facts(self, facts: Iterable[tuple[str, str]]) -> None:
        items = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in facts)
        self._parts.append(f"<dl>{''.join(items)}</dl>")

    def charts(self, charts: Iterable[Chart | None]) -> None:
        images = (
            f'<img alt="{escape(title)}" class="{"wide" * is_wide}" src="{_data(svg, _SVG)}">'
            for title, svg, is_wide in filter(None, charts)
        )
        self._parts.append(f'<div class="charts">{"".join(images)}</div>')

    def download(self, text: str, name: str, table: str) -> None:
        """A link to a CSV file that the page carries within it."""
        link = f'<a download="{escape(name)}" href="{_data(table.encode(), "text/csv")}">'
        self._parts.append(f"<p>{link}{escape(text)}</a></p>")

    def table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Any columns after the second are numbers."""
        lines = [_row("th", headings), *(_row("td", row) for row in rows[:_MOST_ROWS])]
        body = "\n".join(lines)
        self._parts.append(f'<div class="rows"><table class="numbers">{body}</table></div>')
        if len(rows) > _MOST_ROWS:
            self.note(f"These are the first {_MOST_ROWS:,} rows of {len(rows):,}.")

    def write(self, path: Path) -> None:
        head = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title><style>{_STYLE}</style><h1>{self._title}</h1>",
        ]
        text = "\n".join([*head, *self._parts, "</html>\n"])
        write_atomically(path, text.encode(errors="replace"))


def _data(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
