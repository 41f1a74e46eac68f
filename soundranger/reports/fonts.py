"""Fonts for the letters that Matplotlib's own lacks, such as those of Japanese names."""

import logging
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

log = logging.getLogger(__name__)


def _lacking(letters: set[str], path: str) -> set[str]:
    font = FT2Font(path)
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def add_fallbacks(figure: Figure) -> None:
    """Give a figure's texts the installed fonts that they need. Matplotlib's list of those may be out of date."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    lacking, families = _lacking(letters, font_manager.findfont("sans")) if letters else letters, list[str]()
    plain_first = sorted(
        font_manager.findSystemFonts() if lacking else (), key=lambda path: ("Regular" not in path, path)
    )
    for path in plain_first:
        with suppress(OSError, RuntimeError, ValueError, NotImplementedError):  # such as a font of coloured bitmaps
            if lacking and (rest := _lacking(lacking, path)) != lacking:
                font_manager.fontManager.addfont(path)
                lacking, families = rest, [*families, FT2Font(path).family_name]
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        log.warning("no installed font has %s, so the picture shows boxes for those", " ".join(sorted(lacking)[:10]))
