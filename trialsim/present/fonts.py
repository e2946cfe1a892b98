"""Users' text in figures, in whichever installed fonts have its letters."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_FONT = "DejaVu Sans"


def drawable(text: str) -> str:
    """The text, with any letter that no installed font has spelt out, and so not lost."""
    return "".join(c if c.isascii() or _font_for(c) else ascii(c)[1:-1] for c in text)


@cache
def _font_for(letter: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.name != _FONT, f.name))
    for font in fonts:
        regular = font.style == "normal" and font.weight == 400 and font.stretch == "normal"
        # These draw a stand-in for any letter, or map letters to other symbols.
        if regular and not font.name.startswith(("Last Resort", "STIX", "cm")):
            try:
                if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                    return font.name
            except (OSError, RuntimeError):
                continue
    return None


def finished(figure: Figure) -> Figure:
    """Give each text the fonts that its letters need."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_text(drawable(text.get_text()))
            needed = {_font_for(letter) or _FONT for letter in text.get_text().replace("\n", "")}
            text.set_fontfamily([_FONT, *sorted(needed - {_FONT})])
    return figure
