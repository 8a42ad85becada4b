"""Songs with known beats and without their tempo maps: Lakh's by their headers, POP909 and ASAP by labels."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import symusic

from pirhdy_eval.finders.data import LAKH, POP909, corpus_and_split
from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.naming import TEST, stable_hash
from pirhdy_tokenization.arrays import Floats

ASAP = "ASAP"
TICKS_PER_QUARTER = 480
MIN_ON_GRID, MIN_NOTES = 0.7, 200


@dataclass(frozen=True)
class BeatSong:
    """`erased` sounds like `original`, under a header of 120 in 4/4. Beats are in seconds."""

    corpus: str
    original: bytes
    erased: bytes
    beats: Floats
    downbeats: Floats


def without_tempo_map(score: symusic.Score) -> bytes:
    played = score.to("second")
    played.tempos, played.time_signatures = [symusic.Tempo(0, 120, ttype="second")], []
    return bytes(played.to("tick").resample(TICKS_PER_QUARTER).dumps_midi())


def lakh_songs(inputs: Sequence[Path], split: str, most: int, seed: int) -> Iterator[BeatSong]:
    """A random choice of those that count in quarter notes, and have most onsets on their own grid."""
    sources = [
        source for source in iter_inputs(inputs) if source.size and corpus_and_split(source) == (LAKH, split)
    ]
    found = 0
    for number in np.random.default_rng(seed).permutation(len(sources)):
        try:
            score = symusic.Score.from_midi(sources[number].content())
        except (RuntimeError, ValueError):
            continue
        if found < most and _has_true_beats(score):
            found += 1
            first, last = (
                min(note.time for track in score.tracks for note in track.notes[:1]),
                _last_onset(score),
            )
            beats = np.arange(-(-first // score.ticks_per_quarter), last // score.ticks_per_quarter + 1)
            downbeats = np.asarray(score.get_downbeats())
            times = (
                _seconds(score, ticks)
                for ticks in (
                    beats * score.ticks_per_quarter,
                    downbeats[(first <= downbeats) & (downbeats <= last)],
                )
            )
            yield BeatSong(LAKH, sources[number].content(), without_tempo_map(score), *times)
        if found >= most:
            return


def _last_onset(score: symusic.Score) -> int:
    return int(max(track.notes[-1].time for track in score.tracks if len(track.notes)))


def _has_true_beats(score: symusic.Score) -> bool:
    """By a rule that owes nothing to the tokenizer's: within a 1/96 note of a sixteenth or a triplet."""
    if score.note_num() < MIN_NOTES or any(
        one.denominator != 4 or one.numerator < 2 for one in score.time_signatures
    ):
        return False
    places = np.concatenate([track.notes.numpy()["time"] for track in score.tracks]) / score.ticks_per_quarter
    errors = np.minimum(*(abs(places - np.rint(places * parts) / parts) for parts in (3, 4)))
    return bool(
        np.mean(errors <= 1 / 24) >= MIN_ON_GRID and np.mean(abs(places - np.rint(places)) <= 1 / 24) >= 0.3
    )


def _seconds(score: symusic.Score, ticks: np.ndarray) -> Floats:
    marked = symusic.Score(score.ticks_per_quarter)
    marked.tempos, marked.markers = score.tempos, [symusic.TextMeta(int(tick), "beat") for tick in ticks]
    return np.array([marker.time for marker in marked.to("second").markers])


def pop909_paths(benchmarks: Path, split: str) -> list[Path]:
    name = "test" if split == TEST else "valid"
    return [
        benchmarks / "pop909" / row["path"] for row in _rows(benchmarks / "pop909") if row["split"] == name
    ]


def labelled_songs(benchmarks: Path, split: str, most: int) -> Iterator[BeatSong]:
    """Of ASAP, one performance of each piece; a fifth of the pieces are for validation."""
    for path in pop909_paths(benchmarks, split)[:most]:
        labels = np.loadtxt(path.with_name("beat_midi.txt"))
        erased = without_tempo_map(symusic.Score(path))
        yield BeatSong(POP909, path.read_bytes(), erased, labels[:, 0], labels[labels[:, 2] > 0, 0])
    pieces = {row["piece"]: row for row in _rows(benchmarks / "asap")}
    chosen = [row for piece, row in pieces.items() if (stable_hash(piece) % 5 > 0) == (split == TEST)]
    for row in chosen[:most]:
        lines = [line.split("\t") for line in (benchmarks / "asap" / row["beats"]).read_text().splitlines()]
        beats, data = (
            np.array([float(line[0]) for line in lines]),
            (benchmarks / "asap" / row["path"]).read_bytes(),
        )
        is_downbeat = [line[2].startswith("db") for line in lines]
        yield BeatSong(
            ASAP, data, without_tempo_map(symusic.Score.from_midi(data)), beats, beats[is_downbeat]
        )


def _rows(folder: Path) -> list[dict[str, str]]:
    with (folder / "labels.csv").open(encoding="utf-8", newline="") as table:
        return list(csv.DictReader(table))
