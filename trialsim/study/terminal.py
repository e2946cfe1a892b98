"""Plain text for a terminal."""

import os
import shlex
import shutil
import subprocess
import textwrap
from collections.abc import Sequence

WIDTH = 80
_WIDEST_TABLE = 100


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out a header and its rows. A label too long for its line gets a line of its own."""
    rows = [[printable(cell) for cell in row] for row in rows]
    longest, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    room = min(max(shutil.get_terminal_size((_WIDEST_TABLE, 0)).columns, WIDTH), _WIDEST_TABLE)
    label_width = min(longest, max(room - sum(widths) - 2 * len(widths), len(rows[0][0])))
    lines = []
    for label, *cells in rows:
        if len(label) > label_width:
            lines += textwrap.wrap(label, WIDTH)
            label = ""
        padded = (cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        lines.append("  ".join([label.ljust(label_width), *padded]).rstrip())
    lines.insert(1, "-" * (label_width + sum(widths) + 2 * len(widths)))
    return lines


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def command_line(*arguments: object) -> str:
    """A trialsim command, quoted so that it can be pasted into a shell."""
    words = ["trialsim", *map(str, arguments)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
