"""Store what a release writes and what its manual shows.

Run `python -m released.record` in `tests/`, with a checkout of that release installed. Everything is made
from the demo's pieces in one fixed folder, because an index stores absolute paths.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import symusic
import yaml

import pirhdy_hf
from examples import examples_of, manual_pages
from released.names import shown_names

WORK = Path("/tmp/pirhdy-release")
SOURCE = Path(pirhdy_hf.__file__).parents[1]
SHORT_RUN = {"dataset": "data", "batch_size": 3, "max_steps": 6, "save_steps": 3}
SONG_RECIPE = SHORT_RUN | {
    "task": "song",
    "output_dir": "checkpoint",
    "model": {"hidden_size": 8, "song_size": 4, "motif_size": 32, "common_motifs": 16},
}
NOTES_RECIPE = SHORT_RUN | {
    "task": "notes",
    "output_dir": "notes-checkpoint",
    "model": {"hidden_size": 24, "num_attention_heads": 1, "num_hidden_layers": 2, "intermediate_size": 16},
}
CLIP_BEATS = 8
CLIPS_OF_A_SONG = 4
# A run that is killed just after it has saved its third step.
KILLED = """
import os, pirhdy_hf.cli, torch.optim.optimizer as optimizers
steps = []
optimizers.register_optimizer_step_pre_hook(lambda *_: os._exit(0) if len(steps) == 3 else None)
optimizers.register_optimizer_step_post_hook(lambda optimizer, *_: steps.append(None))
pirhdy_hf.cli.train_main()
"""


def pirhdy(*arguments):
    command = [sys.executable, "-m", "pirhdy_hf", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def write_songs_and_data_set():
    pirhdy("demo", "-o", "songs")
    labels = [f"{path.name},{path.stem.split('-')[0]}\n" for path in sorted(Path("songs").iterdir())]
    Path("labels.csv").write_text("".join(labels))
    pirhdy("build-dataset", "songs", "--labels", "labels.csv", "-o", "data")
    pirhdy("analyze", "songs", "-o", "timed-labels")
    pirhdy("build-dataset", "songs", "--timed-labels", "timed-labels", "-o", "annotated-data")


def write_runs(recipe, prefix=""):
    """A finished run, and a twin that is killed halfway."""
    file = f"{prefix}recipe.yaml"
    Path(file).write_text(yaml.safe_dump(recipe))
    pirhdy("train", file)
    shutil.rmtree(Path(recipe["output_dir"], "checkpoint"))
    subprocess.run([sys.executable, "-c", KILLED, file, "--output_dir", f"{prefix}unfinished"], check=True)


def write_indexes():
    pirhdy("index", "songs", "-o", "index", "--level", "phrase")
    pirhdy("index", "songs", "-o", "own-index", "--model", "checkpoint")
    pirhdy("index", "songs", "-o", "v2-index", "--model", "pirhdy-v2")
    pirhdy("index", "songs", "-o", "style-index", "--style")
    uploads = {f"upload-{path.stem}": path.read_bytes() for path in sorted(Path("songs").iterdir())}
    pirhdy_hf.PiRhDyIndex.build([], "uploads-index", style=True).add(uploads)


def write_fine_tuned_model():
    """It learns which piece a clip is from, since five files are too few to train on."""
    for song in sorted(Path("songs").iterdir()):
        folder = Path("clips", song.stem.split("-")[0])
        folder.mkdir(parents=True, exist_ok=True)
        score = symusic.Score(song)
        ticks = CLIP_BEATS * score.ticks_per_quarter
        for number in range(CLIPS_OF_A_SONG):
            clip = score.clip(number * ticks, (number + 2) * ticks).shift_pitch(number)
            clip.dump_midi(folder / f"{song.stem}-{number}.mid")
    how = ["--method", "full", "--no-find-versions", "--folds", "1"]
    pirhdy("finetune", "clips", "-m", "notes-checkpoint", *how, "-o", "fine-tuned")
    shutil.rmtree("clips")
    Path("predictions.jsonl").write_text(pirhdy("predict", "songs", "-m", "fine-tuned", "--json"))


def write_vectors():
    paths, vectors = sorted(Path("songs").iterdir()), {}
    shipped = sorted(folder.name for folder in (SOURCE / "pirhdy_hf/checkpoints").iterdir())
    for name in ["checkpoint", "notes-checkpoint", *shipped]:
        embedder = pirhdy_hf.PiRhDyEmbedder.from_pretrained(name)
        vectors[f"{name} song"] = embedder.encode(paths)
        for level in ("phrase", "event" if embedder.model.config.model_type == "pirhdy" else "note"):
            vectors[f"{name} {level}"] = embedder.encode("songs/lament.mid", level)[:8]
    np.savez_compressed("vectors.npz", **vectors)


def write_manual():
    """Only the examples, as the rest of a page may be rewritten."""
    Path("manual").mkdir()
    for page in manual_pages(SOURCE):
        if blocks := [f"```{language}\n{code}```\n" for language, code in examples_of(page)]:
            suffix = "-notebook" if page.suffix == ".ipynb" else ""
            Path("manual", f"{page.stem}{suffix}.md").write_text("\n".join(blocks))


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name(pirhdy_hf.__version__)
    WORK.mkdir()
    os.chdir(WORK)
    write_songs_and_data_set()
    write_runs(SONG_RECIPE)
    write_runs(NOTES_RECIPE, "notes-")
    write_indexes()
    write_fine_tuned_model()
    write_vectors()
    write_manual()
    Path("names.json").write_text(json.dumps(shown_names(SOURCE), indent=1) + "\n")
    shutil.copytree(WORK, target, ignore=shutil.ignore_patterns(".lock"))
    shutil.rmtree(WORK)
