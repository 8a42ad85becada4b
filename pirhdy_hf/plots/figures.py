"""The look of the figures, and how they are saved.

Matplotlib is imported only to draw, so that `from pirhdy_hf import *` works without it.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.outputs import atomic_file, check_file
from pirhdy_tokenization.sources.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
# Readers with any common colour blindness can tell these apart. They follow Okabe and Ito's palette.
MELODY_COLOUR = "#d55e00"
ACCOMPANIMENT_COLOUR = "#56b4e9"
OTHER_COLOUR = "#c8c8c8"
# None is grey, since that is the colour of all that belongs to no group.
GROUP_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b4226")
_CJK_SAMPLE = "乐樂楽あ한"  # simplified and traditional Chinese, kanji, kana and hangul
_UNDRAWABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # XML forbids most of them
# Dollar signs in users' names must not be taken for formulas.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


@cache
def _fonts() -> list[str]:
    """Installed fonts that have Chinese, Japanese or Korean signs.

    Matplotlib takes each sign from the first font that has it. Its list of fonts is a cache, which may be
    older than a font.
    """
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font

    known = {font.fname for font in font_manager.fontManager.ttflist}
    families, missing = [], set(map(ord, _CJK_SAMPLE))
    for file in sorted(font_manager.findSystemFonts()):
        try:
            font = FT2Font(file)
            found = {sign for sign in missing if font.get_char_index(sign)}
            if found and file not in known:
                font_manager.fontManager.addfont(file)
        except (OSError, RuntimeError, NotImplementedError):  # a damaged font, or one of bitmaps
            continue
        if found:
            families.append(font.family_name)
            missing -= found
        if not missing:
            break
    return families


def check_picture(path: PathLike | None, inputs: Iterable[object] = ()) -> None:
    check_file(path, InputFiles(inputs), FORMATS)


@contextmanager
def figure(path: PathLike | None, size: tuple[float, float]) -> Iterator["Figure"]:
    """A new figure. If there is a `path`, it is saved there when the block ends.

    Control characters in its texts, which come from the names of files, are shown as escapes.
    """
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    check_picture(path)
    with matplotlib.rc_context(_STYLE | {"font.family": [*matplotlib.rcParams["font.family"], *_fonts()]}):
        drawing = Figure(size, layout="constrained")
        yield drawing
        for text in drawing.findobj(Text):
            text.set_text(_UNDRAWABLE.sub(lambda sign: ascii(sign[0])[1:-1], text.get_text()))
        if path is not None:
            with atomic_file(Path(path)) as temporary:
                drawing.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=110)
