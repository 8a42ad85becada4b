"""This version against another checkout of the package, in one run."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_tokenization import PiRhDyError

from .timing import Rows, row

ROUNDS = 3
PACKAGE_FOLDERS = (".", "tokenization", "hub_cards")
# It runs in both versions, so it uses only what every release has.
_TIMED = """
import json, pathlib, sys, time
import numpy, pirhdy_hf

if __name__ == "__main__":
    model, songs, output = sys.argv[1:]
    files = sorted(pathlib.Path(songs).iterdir())
    embedder = pirhdy_hf.PiRhDyEmbedder.from_pretrained(model, device="cpu")
    began = time.perf_counter()
    vectors = embedder.encode(files)
    print(json.dumps(time.perf_counter() - began))
    numpy.save(output, vectors)
"""


def embedding_against(checkout: Path, inputs: Sequence[Path], model: str, limit: int) -> Rows:
    """`PiRhDyEmbedder.encode` on files, in new processes. The versions take turns, and the medians count."""
    if not (checkout / "pirhdy_hf").is_dir():
        raise PiRhDyError(f"{checkout}: no checkout of pirhdy-hf")
    other = {"PYTHONPATH": os.pathsep.join(str(checkout.resolve() / name) for name in PACKAGE_FOLDERS)}
    versions = {"this version": {}, checkout.resolve().name: other}
    times: dict[str, list[float]] = {name: [] for name in versions}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "songs").mkdir()
        (folder / "timed.py").write_text(_TIMED, encoding="utf-8")
        for number, source in enumerate(islice(iter_inputs(inputs), limit)):
            (folder / "songs" / f"{number}.mid").write_bytes(source.content())
        for _ in range(ROUNDS):
            for version, environment in versions.items():
                times[version].append(_time(folder, model, version, environment))
        ours, theirs = (np.load(folder / f"{version}.npy") for version in versions)
    speeds = [len(ours) / np.median(taken) for taken in times.values()]
    what = f"embedding {len(ours)} files with {Path(model).name}"
    for version, speed in zip(versions, speeds, strict=True):
        yield row(f"{what}, {version}", speed, "files a second")
    yield row(
        f"{what}, this version against {checkout.resolve().name}", speeds[0] / speeds[1], "times as fast"
    )
    same = np.isclose(ours, theirs, atol=1e-5, equal_nan=True).all(axis=1)
    yield row(what, 100 * same.mean(), "% of the vectors are the same in both")


def _time(folder: Path, model: str, version: str, environment: dict[str, str]) -> float:
    command = [sys.executable, f"{folder}/timed.py", model, f"{folder}/songs", f"{folder}/{version}.npy"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=False)
    if done.returncode:
        raise PiRhDyError(f"{version}: the timed run failed:\n{done.stderr[-500:]}")
    return float(json.loads(done.stdout))
