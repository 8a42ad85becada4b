"""Trains wide-ranker.yaml, from the weights in this folder if there are any, or keeps a run's weights here.

python unfinished/ranker.py       trains, in the folder that holds data/ and runs/
python unfinished/ranker.py keep  stores the run's latest weights as float16, without the optimizer
"""

import json
import sys
from pathlib import Path

from safetensors.torch import load_file, save_file

from pirhdy_hf import PiRhDyConfig, PiRhDyForAccompaniment, PiRhDyTokenizer
from pirhdy_hf.training.launch import run_folder
from pirhdy_hf.training.loop import TrainingLoop, new_accelerator
from pirhdy_hf.training.recipe_files import read_recipe
from pirhdy_hf.training.state import STATE_FILE, read_progress
from pirhdy_hf.training.tasks import new_task

RECIPE = read_recipe(str(Path(__file__).with_name("wide-ranker.yaml")), {})
WEIGHTS = Path(__file__).with_name("wide-ranker.safetensors")
PROGRESS = WEIGHTS.with_suffix(".json")
NARROW = "pirhdy-gh-v2"


def write_start(folder: Path) -> None:
    """The narrow ranker with a second GRU layer, and a new, wider comparer."""
    old = PiRhDyForAccompaniment.from_pretrained(NARROW)
    settings = old.config.to_dict() | {"comparer_size": 64, "num_rnn_layers": 2}
    new = PiRhDyForAccompaniment(PiRhDyConfig(**settings))
    kept = {name: value for name, value in old.state_dict().items() if ".comparer." not in name}
    new.load_state_dict(kept, strict=False)
    new.save_pretrained(folder)
    PiRhDyTokenizer.from_pretrained(NARROW).save_pretrained(folder)


def keep() -> None:
    state = Path(RECIPE.output_dir, STATE_FILE)
    weights = {
        name.removeprefix("model/"): value.half() if value.is_floating_point() else value
        for name, value in load_file(state).items()
        if name.startswith("model/")
    }
    save_file(weights, WEIGHTS)
    progress = read_progress(state)
    place = {"step": progress.step, "songs": progress.songs, "seconds": round(progress.seconds)}
    PROGRESS.write_text(json.dumps(place) + "\n", encoding="utf-8")


def train() -> None:
    if not Path(str(RECIPE.init_from)).exists():
        write_start(Path(str(RECIPE.init_from)))
    accelerator = new_accelerator(RECIPE)
    with run_folder(RECIPE, accelerator) as output:
        loop = TrainingLoop(new_task(RECIPE), accelerator)
        if WEIGHTS.exists() and not loop.progress.step:
            loop.task.model.load_state_dict(load_file(WEIGHTS))
            vars(loop.progress).update(json.loads(PROGRESS.read_text(encoding="utf-8")))
        loop.train(output)


if __name__ == "__main__":
    keep() if sys.argv[1:] == ["keep"] else train()
