"""A report's content, apart from its format. Every string is plain text, never markup."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self


class Span(NamedTuple):
    """`styles` are among strong, em, code, sub and sup."""

    text: str
    styles: tuple[str, ...] = ()


class Rich(str):
    """Text that is set as it stands, in these spans."""

    spans: tuple[Span, ...]

    @classmethod
    def of(cls, spans: Iterable[Span]) -> Self:
        kept = tuple(span for span in spans if span.text)
        text = cls("".join(span.text for span in kept))
        text.spans = kept
        return text


def spans_of(text: str) -> tuple[Span, ...]:
    return text.spans if isinstance(text, Rich) else (Span(text),)


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Notice:
    """A paragraph that the reader must not miss. `missing` marks a part that lacks its runs."""

    text: str
    missing: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Item:
    """A list's item, or with no `marker` a later paragraph of one. `lead` opens it, in bold."""

    text: str
    marker: str
    depth: int = 1
    lead: str = ""


@dataclass(frozen=True)
class Equation:
    text: str


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words and the rest numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    """A PNG image, `width` inches wide."""

    caption: str
    png: bytes
    width: float


@dataclass(frozen=True)
class Code:
    """Commands, or the content of the file called `name`."""

    text: str
    name: str = ""


@dataclass(frozen=True)
class Bundled:
    """A file for the report's bundle. It is not printed."""

    text: str
    name: str


Block = Heading | Paragraph | Notice | Bullets | Item | Equation | Table | Picture | Code | Bundled


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    blocks: Sequence[Block]
    files: Mapping[str, str] = field(default_factory=dict)

    def numbered(self) -> Iterator[tuple[str, Block]]:
        """Each block with its number; only headings, tables and pictures have one."""
        sections = subsections = tables = pictures = 0
        for block in self.blocks:
            match block:
                case Heading(level=1):
                    sections, subsections = sections + 1, 0
                    yield str(sections), block
                case Heading():
                    subsections += 1
                    yield f"{sections}.{subsections}", block
                case Table():
                    tables += 1
                    yield str(tables), block
                case Picture():
                    pictures += 1
                    yield str(pictures), block
                case _:
                    yield "", block


# These reorder the text that follows them, numbers included.
_DIRECTION_OVERRIDES = frozenset(map(chr, [*range(0x202A, 0x202F), *range(0x2066, 0x206A)]))


def visible(text: str) -> str:
    """Text with the characters spelt out that XML forbids or that would disturb the page."""
    return "".join(ascii(letter)[1:-1] if _is_unsafe(letter) else letter for letter in text)


def _is_unsafe(letter: str) -> bool:
    if letter in "\n\t":
        return False
    return (
        unicodedata.category(letter) in ("Cc", "Cs")
        or letter in "\ufffe\uffff"
        or letter in _DIRECTION_OVERRIDES
    )
