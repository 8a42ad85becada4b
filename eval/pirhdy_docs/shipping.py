"""Put a trained checkpoint into the package, with the measured results on its card."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from transformers import AutoTokenizer

import pirhdy_hf
from pirhdy_hf.checkpoint import SHIPPED_FOLDER, Checkpoint, shipped_names
from pirhdy_hf.formats import read_json
from pirhdy_hf.hub.record import Record, stored_config
from pirhdy_hf.models.pretrained.modeling import write_checkpoint
from pirhdy_hf.outputs import OutputFolder

LICENCE = "mit"
# The reports that measure checkpoints as they ship, and their data.
CARD_REPORTS = {
    "analysis": "Held-out labels",
    "tags": "Last.fm's tags, held-out artists",
    "transfer": "Labelled benchmarks",
    "search": "Clean MIDI",
    "completion": "Clean MIDI, test artists",
    "accompaniment": "Clean MIDI, test artists",
    "genre-checkpoints": "Clean MIDI, test artists",
}
SYSTEM_COLUMNS = ("model", "embedder", "method")
CARD_METRICS = ("accuracy", "MAP", "HITS@1", "nDCG", "MRR", "micro-F1", "macro-F1", "macro AUC")
CARD_METRICS_OF = {
    "analysis": ("majmin", "sevenths_inv", "key", "boundary F"),
    "tags": ("artist tags, AUC", "song tags, AUC"),
}


def ship(run: Path, name: str) -> Path:
    """Stored as float16, which halves the size; it loads as float32."""
    record = replace(Record.read(run), license=LICENCE)
    model = getattr(pirhdy_hf, Checkpoint.open(run).architecture).from_pretrained(run).half()
    with OutputFolder(SHIPPED_FOLDER / name, with_ledger=False) as folder:
        write_checkpoint(folder, model, AutoTokenizer.from_pretrained(run), record, model.state_dict())
    return SHIPPED_FOLDER / name


def _results(name: str, folder: Path) -> Iterator[dict[str, Any]]:
    """From every row that names the checkpoint. The row's other texts say in which setting."""
    for report, data in CARD_REPORTS.items():
        file = folder / f"{report}.json"
        for row in read_json(file)["rows"] if file.exists() else []:
            if name not in (row.get(column) for column in SYSTEM_COLUMNS):
                continue
            if "measure" in row:
                row[row.pop("measure")] = row.pop("score")
            texts = [cell for cell in row.values() if isinstance(cell, str) and cell != name]
            setting = {"task": report.partition("-")[0], "data": ", ".join([data, *texts])}
            for metric in CARD_METRICS_OF.get(report, CARD_METRICS):
                if metric in row:
                    yield setting | {"metric": metric, "value": round(row[metric], 3)}


def write_cards(results: Path) -> None:
    for name in shipped_names():
        folder, record = SHIPPED_FOLDER / name, Record.read(SHIPPED_FOLDER / name)
        record = replace(record, results=list(_results(name, results)) or record.results)
        record.write(folder, name, stored_config(folder))
