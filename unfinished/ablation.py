"""`pirhdy-eval ablation`, which keeps each cell in `ablation-cells.json` and trains only the missing ones.

Usage: python unfinished/ablation.py ablation [the command's options]
"""

from pathlib import Path

from pirhdy_eval.cli import main
from pirhdy_eval.tasks import ablation
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.hub.files import read_json, write_json

KEPT = Path("unfinished/ablation-cells.json")
measure_cell = ablation.measure_cell


def kept_or_measured(dataset: StoredDataset, *settings: object) -> tuple[float, int]:
    cells = read_json(KEPT) if KEPT.exists() else {}
    key = repr((Path(dataset.name).name, *settings))
    if key not in cells:
        cells[key] = measure_cell(dataset, *settings)
        write_json(KEPT, cells)
    return cells[key]


ablation.measure_cell = kept_or_measured
main()
