"""Copy the latest weights of runs/NAME to this folder, as float16.

Usage: python unfinished/keep.py NAME...
"""

import json
import shutil
import sys
from pathlib import Path

from safetensors.torch import load_file, save_file

for name in sys.argv[1:]:
    run, kept = Path("runs", name), Path("unfinished", name)
    kept.mkdir(exist_ok=True)
    for file in run.glob("*.json"):
        shutil.copy(file, kept)
    weights = load_file(run / "model.safetensors")
    halved = {key: value.half() if value.is_floating_point() else value for key, value in weights.items()}
    save_file(halved, kept / "model.safetensors", {"format": "pt"})
    record = json.loads((run / "training.json").read_text())
    steps = record["steps"]
    progress = {
        "step": steps,
        "songs": steps * record["recipe"]["batch_size"],
        "seconds": record["minutes"] * 60,
    }
    (kept / "progress.json").write_text(json.dumps(progress) + "\n")
    print(name, progress)
