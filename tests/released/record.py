"""Store what a release writes and offers: `python tests/released/record.py`, with that release installed.

Everything is made from the demo's pieces in one fixed folder, because an index stores absolute paths.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml
from surface import surface

import pirhdy_hf

WORK = Path("/tmp/pirhdy-release")
SOURCE = Path(pirhdy_hf.__file__).parents[1]
RECIPE = {
    "task": "song",
    "dataset": "data",
    "output_dir": "checkpoint",
    "model": {"hidden_size": 8, "song_size": 4, "motif_size": 32, "common_motifs": 16},
    "batch_size": 3,
    "max_steps": 6,
    "save_steps": 3,
}
# A run that is killed just after it has saved its third step.
KILLED = """
import os, pirhdy_hf.cli, torch.optim.optimizer as optimizers
steps = []
optimizers.register_optimizer_step_pre_hook(lambda *_: os._exit(0) if len(steps) == 3 else None)
optimizers.register_optimizer_step_post_hook(lambda optimizer, *_: steps.append(None))
pirhdy_hf.cli.train_main()
"""


def pirhdy(*arguments):
    subprocess.run([sys.executable, "-m", "pirhdy_hf", *arguments], check=True)


def write_stored_things():
    pirhdy("demo", "-o", "songs")
    labels = [f"{path.name},{path.stem.split('-')[0]}\n" for path in sorted(Path("songs").iterdir())]
    Path("labels.csv").write_text("".join(labels))
    Path("recipe.yaml").write_text(yaml.safe_dump(RECIPE))
    pirhdy("index", "songs", "-o", "index", "--level", "phrase")
    pirhdy("build-dataset", "songs", "--labels", "labels.csv", "-o", "data")
    pirhdy("train", "recipe.yaml")
    subprocess.run([sys.executable, "-c", KILLED, "recipe.yaml", "--output_dir", "unfinished"], check=True)
    pirhdy("index", "songs", "-o", "own-index", "--model", "checkpoint")
    shutil.rmtree("checkpoint/checkpoint")


def write_vectors():
    paths, vectors = sorted(Path("songs").iterdir()), {}
    shipped = sorted(folder.name for folder in (SOURCE / "pirhdy_hf/checkpoints").iterdir())
    for name in ["checkpoint", *shipped]:
        embedder = pirhdy_hf.PiRhDyEmbedder.from_pretrained(name)
        vectors[f"{name} song"] = embedder.encode(paths)
        for level in ("phrase", "event"):
            vectors[f"{name} {level}"] = embedder.encode("songs/lament.mid", level)[:8]
    np.savez_compressed("vectors.npz", **vectors)


def write_manual():
    """Only the examples, as the rest of a page may be rewritten."""
    Path("manual").mkdir()
    for page in [SOURCE / "README.md", *SOURCE.glob("docs/*/*.md")]:
        if examples := re.findall(r"```(?:python|bash)\n.*?```\n", page.read_text(), re.DOTALL):
            Path("manual", page.name).write_text("\n".join(examples))


def write_surface():
    """One entry to a line."""
    sections = []
    for section, entries in surface().items():
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        sections.append(f'"{section}": {{\n{lines}\n}}')
    Path("surface.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name(pirhdy_hf.__version__)
    WORK.mkdir()
    os.chdir(WORK)
    write_stored_things()
    write_vectors()
    write_manual()
    write_surface()
    shutil.copytree(WORK, target, ignore=shutil.ignore_patterns(".lock"))
    shutil.rmtree(WORK)
