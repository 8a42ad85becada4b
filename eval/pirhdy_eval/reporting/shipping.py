"""Put a trained checkpoint into the package, with the measured results on its card."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from transformers import AutoTokenizer

from pirhdy_hf import PiRhDyV2ForPreTraining, PiRhDyV2ForSequenceClassification
from pirhdy_hf.hub.files import read_json
from pirhdy_hf.hub.loading import SHIPPED_FOLDER, shipped_names
from pirhdy_hf.hub.record import Record, stored_labels
from pirhdy_hf.models.modeling import write_checkpoint
from pirhdy_hf.training.setups.phrases import MODELS

LICENCE = "mit"
_MODELS = MODELS | {"notes": PiRhDyV2ForPreTraining, "song labels": PiRhDyV2ForSequenceClassification}


def ship(run: Path, name: str) -> Path:
    """Stored as float16, which halves the size; it loads as float32."""
    record = replace(Record.read(run), license=LICENCE)
    model = _MODELS[str(record.task)].from_pretrained(run).half()
    write_checkpoint(
        SHIPPED_FOLDER / name, model, AutoTokenizer.from_pretrained(run), record, model.state_dict()
    )
    return SHIPPED_FOLDER / name


def _results(name: str, task: str, folder: Path) -> Iterator[dict[str, Any]]:
    file = folder / f"{'search' if task == 'song' else task}.json"
    for row in read_json(file)["rows"] if file.exists() else []:
        if task == "genre":
            own = row["model"] == "pirhdy-song" and row["labels"] == (
                "genre_masd" if name.endswith("masd") else "genre"
            )
            data = f"Clean MIDI, 5 folds by {row['folds']}"
        else:
            own = name == row.get("model") or (name, "test artists") == (row.get("embedder"), row["queries"])
            data = ", ".join(["Clean MIDI, test artists", *([row["form"]] if "form" in row else [])])
        for metric in ("MAP", "HITS@1", "nDCG", "MRR", "micro-F1", "macro-F1", "macro AUC"):
            if own and metric in row:
                yield {"task": file.stem, "data": data, "metric": metric, "value": round(row[metric], 3)}


def write_cards(results: Path) -> None:
    for name in shipped_names():
        folder, record = SHIPPED_FOLDER / name, Record.read(SHIPPED_FOLDER / name)
        record = replace(record, results=list(_results(name, str(record.task), results)) or record.results)
        record.write(folder, name, stored_labels(folder))
