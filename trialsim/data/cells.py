"""What one cell means: nothing, a number or a label."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

# "None" and "-" are absent on purpose: both are common labels.
MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "<NA>"})
# Those that may also be a label, as NA is for North America.
MISSING_WORDS = frozenset({"NA", "N/A", "n/a"})
# Missing among numbers, though each could be a label: SQL's null, SAS's and Stata's .A to .Z.
MISSING_NUMBER = re.compile(r"NULL|null|na|NAN|\.[A-Za-z_]")
PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")

_PADDING = " \t\n\r\x00\ufeff\u200b\u200e\u200f\u2060"
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|#{2,})")
# Not NFKC, which would turn "10²" into 102.
_ASCII_NUMERALS = {0xFF00 + ord(sign) - 0x20: sign for sign in "0123456789+-.,"} | {
    0x2212: "-",
    0x2019: "'",
    0x00A0: " ",
    0x2009: " ",
    0x202F: " ",
}


class Unreadable(str):
    """A cell's text, with why it cannot be trusted. It is an error only if its column is used."""

    cause: str


def unreadable(text: str, cause: str) -> Unreadable:
    cell = Unreadable(text)
    cell.cause = cause
    return cell


def tidy(text: str) -> str:
    """Text without padding, in one Unicode form, and without a spreadsheet's text prefix."""
    if isinstance(text, Unreadable):
        return text
    if "\x1b" in text:
        text = _TERMINAL_COLOUR.sub("", text)
    text = text.strip(_PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).strip().strip(_PADDING)
        text = text.replace("\u00a0", " ")
    if text.startswith(("'=", "'+", "'-", "'@")):
        return text[1:]
    if text.startswith("#") and _SPREADSHEET_ERROR.fullmatch(text):
        return unreadable(text, "is a spreadsheet error; mend the cell, or empty it")
    return text


def folded(label: str) -> str:
    """A label without the differences that typing makes: case, width, spacing, a full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).removesuffix(".")


def ascii_numerals(text: str) -> str:
    return text if text.isascii() else text.translate(_ASCII_NUMERALS)


def plain_number(text: str) -> float | None:
    """The value of text that is a number as Python would print one."""
    text = ascii_numerals(text)
    return float(text) if PLAIN_NUMBER.fullmatch(text) else None


def label_of(cell: Any) -> str:
    """A cell as a label. Equal numbers give equal labels, so 1 and 1.0 are both '1'."""
    if isinstance(cell, str):
        return tidy(cell)
    if isinstance(cell, bytes):
        return tidy(cell.decode("utf-8", "backslashreplace"))
    if isinstance(cell, bool | np.bool_ | int | np.integer):
        return str(cell)
    if isinstance(cell, Real | Decimal):
        return repr(float(cell) + 0.0).removesuffix(".0")
    return str(cell)


def quoted(labels: Iterable[Any], most: int = 8) -> str:
    """Labels for a message, cut short if they are many or long."""
    texts = [str(label) for label in labels]
    shown = [repr(text if len(text) <= 60 else text[:57] + "...") for text in texts[:most]]
    return ", ".join(shown) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
