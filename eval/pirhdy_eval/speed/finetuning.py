"""How long a user waits for `pirhdy finetune`."""

import tempfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from pirhdy_hf.data.inputs import iter_inputs

from .timing import Rows, row, run_pirhdy

CLASSES, METHODS = 3, ("auto", "probe")


def finetuning(inputs: Sequence[Path], limit: int) -> Rows:
    """The files are dealt into classes in turn, since the time does not depend on what the labels mean."""
    sources = list(islice(iter_inputs(inputs), limit))
    with tempfile.TemporaryDirectory() as folder:
        for number, source in enumerate(sources):
            file = Path(folder, "classes", f"class-{number % CLASSES}", f"{number}.mid")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(source.content())
        for method in METHODS:
            took, _ = run_pirhdy(
                "finetune", f"{folder}/classes", "--method", method, "-o", Path(folder, method)
            )
            yield row(
                f"pirhdy finetune --method {method}, {len(sources)} files", took, "seconds, with the start"
            )
