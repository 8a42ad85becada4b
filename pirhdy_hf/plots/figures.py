"""The look of the figures, and how they are saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from pirhdy_hf.hub.files import atomic_file
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import PathLike

FORMATS = (".png", ".svg", ".pdf")
MELODY_COLOUR, ACCOMPANIMENT_COLOUR, OTHER_COLOUR = "#d1495b", "#7aa6c2", "#c8c8c8"
# Dollar signs in users' names must not be taken for formulas.
_STYLE: dict[Any, bool] = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


def check_picture(path: PathLike | None) -> None:
    if path is not None and Path(path).suffix.lower() not in FORMATS:
        raise PiRhDyError(f"{path}: the picture must end in {', '.join(FORMATS)}")


@contextmanager
def figure(path: PathLike | None, size: tuple[float, float]) -> Iterator[Figure]:
    """A new figure. If there is a `path`, it is saved there when the block ends."""
    check_picture(path)
    with matplotlib.rc_context(_STYLE):
        drawing = Figure(size, layout="constrained")
        yield drawing
        if path is not None:
            with atomic_file(Path(path)) as temporary:
                drawing.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=110)
