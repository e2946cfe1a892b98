"""Titled tables and notes, shown as text in a terminal and as HTML in a notebook."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from trialsim.present.terminal import padded, printable

_WIDTH = 96
LINE_WIDTH = _WIDTH - 2  # A section's lines are indented.


@dataclass(frozen=True)
class Section:
    """`lines` are shown as they are, `table` starts with its header, and `notes` are prose."""

    title: str
    lines: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()


def labelled(facts: Mapping[str, str], label_width: int) -> list[str]:
    """Lines for a section, each fact wrapped beside its label. An empty fact is left out."""
    return [
        line
        for label, fact in facts.items()
        for line in textwrap.wrap(
            fact,
            LINE_WIDTH,
            initial_indent=label.ljust(label_width),
            subsequent_indent=" " * label_width,
        )
    ]


def as_text(sections: Iterable[Section]) -> str:
    paragraphs = []
    for section in sections:
        widths = [max(map(len, column)) for column in zip(*section.table, strict=True)]
        body = [*section.lines, *(padded(row, widths) for row in section.table)]
        notes = [line for note in section.notes for line in textwrap.wrap(note, _WIDTH)]
        paragraphs.append([section.title, *(f"  {line}" for line in body), *notes])
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs)


def as_html(sections: Iterable[Section]) -> str:
    parts = []
    for section in sections:
        parts.append(f"<h4>{escape(section.title)}</h4>")
        if section.lines:
            parts.append("<pre>" + escape("\n".join(section.lines)) + "</pre>")
        if section.table:
            header, *rows = section.table
            body = "".join(_html_row(row, "td") for row in rows)
            parts.append(f"<table><thead>{_html_row(header, 'th')}</thead><tbody>{body}</tbody>")
            parts.append("</table>")
        parts += [f"<p>{escape(note)}</p>" for note in section.notes]
    # These classes stop a notebook from reading dollar signs in names as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def _html_row(row: Sequence[str], tag: str) -> str:
    label, *cells = map(escape, row)
    numbers = "".join(f'<{tag} style="text-align:right">{cell}</{tag}>' for cell in cells)
    return f'<tr><th style="text-align:left">{label}</th>{numbers}</tr>'
