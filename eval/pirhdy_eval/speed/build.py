"""The benchmark of `pirhdy build-dataset`, as a user runs it: time, memory and size."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.manifest import NOTE_EVENTS, Manifest

FULL_LAKH_FILES = 178_561


def build(inputs: Sequence[Path], num_proc: int) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pirhdy_hf", "build-dataset", *map(str, inputs), "-o", folder]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen([*command, "--num-proc", str(num_proc)], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
                )
            time.sleep(0.2)
        seconds, songs = (
            time.perf_counter() - began,
            sum(Manifest.of_folder(Path(folder)).rows[NOTE_EVENTS].values()),
        )
        stored = sum(path.stat().st_size for path in Path(folder, NOTE_EVENTS).iterdir())
    figures = {
        "seconds": seconds,
        "MB at the peak, all processes": peak / 1e6,
        "% of the MIDI files' size in note_events": 100
        * stored
        / sum(source.size for source in iter_inputs(inputs)),
        f"minutes, projected to {FULL_LAKH_FILES:,} files": seconds / songs * FULL_LAKH_FILES / 60,
    }
    what = f"build-dataset, {songs:,} songs, {num_proc} processes"
    return ({"what": what, "value": value, "unit": unit} for unit, value in figures.items())
