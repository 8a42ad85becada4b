"""`pirhdy train`, which goes on from the weights in this folder if the run has no state of its own.

Usage: python unfinished/resume.py NAME RECIPE [YAML mapping of settings]

A NAME that ends in `-first` runs the recipe's first phase. Any other runs the second, from `NAME-first`.
"""

import json
import shutil
import sys
from pathlib import Path

from safetensors.torch import load_file

from pirhdy_hf.training.loop import TrainingLoop, new_accelerator
from pirhdy_hf.training.recipe_files import read_recipe, read_yaml
from pirhdy_hf.training.setups.choice import new_setup

name, recipe_file, *settings = sys.argv[1:]
output = "runs/" + name.removesuffix("-first")
recipe = read_recipe(recipe_file, {"output_dir": output} | (read_yaml("".join(settings)) or {}))
between = Path(output + "-first")
recipe = recipe.phases(between)[between.name != name]
if between.name != name and not between.exists():
    shutil.copytree(Path("unfinished", between.name), between)
setup = new_setup(recipe)
loop = TrainingLoop(setup, new_accelerator(recipe))
kept = Path("unfinished", name)
if loop.progress.step == 0 and kept.exists():
    setup.model.load_state_dict(load_file(kept / "model.safetensors"))
    vars(loop.progress).update(json.loads((kept / "progress.json").read_text()))
print(f"{name} goes on from step {loop.progress.step}", flush=True)
loop.train()
