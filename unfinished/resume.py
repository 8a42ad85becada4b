"""Goes on with the first phase of `pirhdy-v3` from the weights in this folder, or keeps a run's weights here.

python unfinished/resume.py        trains both phases, in the folder that holds data/ and runs/
python unfinished/resume.py early  ends the first phase where the kept weights stand, and trains the second
python unfinished/resume.py keep   stores the run's latest weights as float16, without the optimizer
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

from safetensors.torch import load_file, save_file

from pirhdy_hf.training.launch import run_folder
from pirhdy_hf.training.loop import TrainingLoop, new_accelerator
from pirhdy_hf.training.recipe_files import read_recipe
from pirhdy_hf.training.state import STATE_FILE, read_progress
from pirhdy_hf.training.tasks import new_task

RUN = Path("runs/first")
WEIGHTS = Path(__file__).with_name("first-phase.safetensors")
PROGRESS = WEIGHTS.with_suffix(".json")


def keep() -> None:
    state, progress = load_file(RUN / STATE_FILE), read_progress(RUN / STATE_FILE)
    weights = {
        name.removeprefix("model/"): value
        for name, value in state.items()
        if name.startswith("model/") and ".pooler." not in name  # it is fitted at the end
    }
    save_file(
        {name: one.half() if one.is_floating_point() else one for name, one in weights.items()}, WEIGHTS
    )
    place = {"step": progress.step, "songs": progress.songs, "seconds": round(progress.seconds)}
    PROGRESS.write_text(json.dumps(place) + "\n", encoding="utf-8")


def resume(ends_early: bool) -> None:
    place = json.loads(PROGRESS.read_text(encoding="utf-8"))
    recipe = read_recipe("pirhdy-v3", {"init_from": "pirhdy-v2", "torch_compile": True})
    first, second = recipe.phases(RUN)
    if ends_early:
        first = first.model_copy(update={"max_steps": place["step"]})
    accelerator = new_accelerator(recipe)
    with run_folder(first, accelerator) as output:
        loop = TrainingLoop(new_task(first), accelerator)
        if not loop.progress.step:
            loop.task.model.load_state_dict(load_file(WEIGHTS), strict=False)
            vars(loop.progress).update(place)
            loop.save(output)
        done = loop.progress if Path(second.output_dir, STATE_FILE).exists() else loop.train(output)
    whole = read_recipe("pirhdy-v3", {}).essence()
    earlier = replace(loop.earlier, recipe=whole, steps=done.step, minutes=done.seconds / 60)
    del loop
    with run_folder(second, accelerator) as output:
        TrainingLoop(new_task(second), accelerator, earlier).train(output)


if __name__ == "__main__":
    keep() if sys.argv[1:] == ["keep"] else resume(sys.argv[1:] == ["early"])
