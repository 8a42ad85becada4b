"""The benchmarks of `pirhdy-eval speed`."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import symusic

from pirhdy_eval.report import Report
from pirhdy_hf.checkpoint import DEFAULT_CHECKPOINT, NOTE_ENCODER
from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.parser import Parser

from . import service
from .processes import Times, pirhdy, timed

SEARCHED_SONGS = 20

Jobs = Mapping[str, Callable[[], object]]


def evaluate(inputs: Sequence[Path], only: Sequence[str], most: int, rounds: int) -> Report:
    for name in only:
        check_choice("--only", name, [*JOBS, "service", "build"])
    times: dict[str, Times] = {}
    notes = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        files = copy_readable_songs(inputs, most, folder / "songs")
        for name in only:
            if name == "service":
                times.update(service.timings(files, folder / "service.index", service.SIZES))
                notes.append(service.NOTE)
            elif name == "build":
                what = f"pirhdy build-dataset, {sum(1 for _ in iter_inputs(inputs)):,} files"
                times[what] = timed(partial(pirhdy, "build-dataset", *inputs, "-o", folder / "data"))
            else:
                times.update(_medians(JOBS[name](files, folder), rounds))
    rows = [
        {"what": what, "seconds": own.clock, "processor seconds": own.processor}
        for what, own in times.items()
    ]
    return Report(rows, "processor seconds", notes)


def copy_readable_songs(inputs: Sequence[Path], most: int, folder: Path) -> list[Path]:
    """Those of the first files that both we and MidiTok can read."""
    folder.mkdir()
    for number, source in enumerate(islice(iter_inputs(inputs), most)):
        with suppress(MidiError, RuntimeError, ValueError):
            symusic.Score.from_midi(source.content())
            Parser().parse(source.content())
            (folder / f"{number:06}.mid").write_bytes(source.content())
    if not (files := sorted(folder.iterdir())):
        raise PiRhDyError("the input holds no readable song")
    return files


def _medians(jobs: Jobs, rounds: int) -> Iterator[tuple[str, Times]]:
    """The jobs take turns, since a machine's speed drifts."""
    medians = np.median([[timed(job) for job in jobs.values()] for _ in range(rounds)], axis=0)
    return zip(jobs, map(Times._make, medians.tolist()), strict=True)


def _parsing(files: list[Path], _: Path) -> Jobs:
    from miditok import REMI, TokenizerConfig

    songs = [file.read_bytes() for file in files]
    parser, remi = Parser(), REMI(TokenizerConfig(use_programs=True))
    return {
        f"parse {len(songs):,} songs": lambda: list(map(parser.parse, songs)),
        "the same with MidiTok's REMI": lambda: [remi(symusic.Score.from_midi(song)) for song in songs],
    }


def _commands(files: list[Path], folder: Path) -> Jobs:
    first, index = files[0], folder / "songs.index"
    pirhdy("index", *files[:SEARCHED_SONGS], "-o", index)
    jobs = {
        "pirhdy search, one song": partial(pirhdy, "search", first, index),
        "pirhdy melody, one song": partial(pirhdy, "melody", first, "-o", folder / "melody.mid"),
    }
    for count, songs in (("one song", first), (f"{len(files):,} songs", first.parent)):
        for model in (NOTE_ENCODER, "pirhdy-v2", DEFAULT_CHECKPOINT):
            embed = partial(pirhdy, "embed", songs, "-m", model, "-o", folder / "vectors.npz")
            jobs[f"pirhdy embed -m {model}, {count}"] = embed
    return jobs


JOBS = {"parsing": _parsing, "commands": _commands}
