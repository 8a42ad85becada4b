"""What `accompany` and `complete` write for the last bars of songs, beside the songs' own parts."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import symusic
from tqdm.auto import tqdm

from pirhdy_eval.report import Report
from pirhdy_eval.span_metrics import labels_at
from pirhdy_hf import Song, Suggestions, analyze
from pirhdy_hf.checkpoint import ACCOMPANIMENT, COMPLETION
from pirhdy_hf.data.naming import artist_key, artist_of, split_of, title_key, title_of
from pirhdy_hf.index.suggestions import read_library
from pirhdy_hf.models.loading import load_ranker
from pirhdy_hf.writing.accompanying import Accompanist
from pirhdy_hf.writing.candidates import Finder
from pirhdy_hf.writing.continuing import Continuer
from pirhdy_hf.writing.keys import IS_OUTSIDE
from pirhdy_hf.writing.progressions import TONES
from pirhdy_hf.writing.timing import later
from pirhdy_hf.writing.tune import UserTune
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Bools, Ints
from pirhdy_tokenization.beats.header import FILE
from pirhdy_tokenization.beats.metre import COMMON_TIME, STEPS_PER_QUARTER, STEPS_PER_WHOLE, quantise
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.midi.read import read_bytes
from pirhdy_tokenization.midi.writing.decode import TrackToWrite, write_score
from pirhdy_tokenization.music import MIDI_KEYS, OCTAVE, Key
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.phrases.rejoin import notes_and_melody

from .protocol import TYPED_VELOCITY

GIVEN_BARS = 16  # to `complete`
NEW_BARS = 4
MIN_BUSY_BARS = 16  # of all twenty
JOIN = GIVEN_BARS * STEPS_PER_WHOLE
STEPS = (GIVEN_BARS + NEW_BARS) * STEPS_PER_WHOLE
HALF_BAR = STEPS_PER_WHOLE // 2
SILENT = -1
OUTSIDE = "outside the key"
ON_TONIC = "ends on the tonic"
PARSER = Parser(melody=0, grid=FILE)


@dataclass(frozen=True)
class Ending:
    """The last twenty bars of a song's melody, at one velocity, and its backing there. In steps from 0."""

    title: str
    tempo: float
    melody: Notes
    backing: Notes

    def score(self, until: int, with_backing: bool) -> symusic.Score:
        others = self.backing.tracks() if with_backing else []
        parts = [self.melody, *(self.backing[self.backing.track == track] for track in others)]
        parts = [replace(part, end=part.end.clip(max=until))[part.start < until] for part in parts]
        tracks = [TrackToWrite("", 0, part) for part in parts if len(part)]
        return write_score(tracks, STEPS_PER_QUARTER, self.tempo, (COMMON_TIME,))

    @cached_property
    def keys(self) -> Ints:
        """For each step, the number of the key that `analyze` hears in all parts."""
        spans = analyze(self.score(STEPS, with_backing=True), grid=FILE).keys
        seconds = np.arange(STEPS) / STEPS_PER_QUARTER * 60 / self.tempo
        names = labels_at(spans, seconds.clip(spans[0].start, spans[-1].end - 0.01))
        return np.array([Key.from_name(name).number for name in names])


def _endings(folder: Path, split: str, seed: int) -> Iterator[Ending]:
    paths = sorted(folder.rglob("*.mid"))
    paths = [path for path in paths if split_of(artist_key(artist_of(str(path)) or str(path))) == split]
    for number in np.random.default_rng(seed).permutation(len(paths)):
        with suppress(PiRhDyError):
            song = Parser().parse(paths[number].read_bytes())
            if ending := _ending(title_key(title_of(str(paths[number]))), song):
                yield ending


def _ending(title: str, song: Song) -> Ending | None:
    """None unless the song is in 4/4, and has a backing and a busy melody there."""
    notes, is_melody = notes_and_melody(song.phrases)
    end = (int(notes.start[is_melody].max()) // STEPS_PER_WHOLE + 1) * STEPS_PER_WHOLE
    notes = later(replace(notes, pitch=notes.pitch - song.transpose - song.octave_shift), STEPS - end)
    is_inside = (notes.start >= 0) & (notes.start < STEPS)
    melody, backing = notes[is_inside & is_melody], notes[is_inside & ~is_melody]
    busy = set((melody.start // STEPS_PER_WHOLE).tolist())
    is_full = len(busy) >= MIN_BUSY_BARS and GIVEN_BARS - 1 in busy and len(backing)
    if song.time_signatures != (COMMON_TIME,) or not is_full:
        return None
    typed = replace(melody, velocity=np.full(len(melody), TYPED_VELOCITY))
    return Ending(title, song.tempo, typed[typed.start.argsort()], backing)


def backing_measures(ending: Ending, backing: Notes) -> dict[str, float]:
    """What does not apply is NaN."""
    melody, roll, key = _roll(ending.melody), _roll(backing), Key.of_number(int(ending.keys[-1]))
    pitch, triads = melody.argmax(axis=1), _triads(roll)
    is_near = np.isin((np.arange(MIDI_KEYS) - pitch[:, None]) % OCTAVE, [1, OCTAVE - 1])
    is_strong = melody.any(axis=1) & (np.arange(STEPS) % HALF_BAR == 0)
    last_triad = triads[(min(ending.melody.end[-1], STEPS) - 1) // HALF_BAR]
    closes = ending.melody.pitch[-1] % OCTAVE == key.tonic
    return {
        OUTSIDE: _outside(roll, ending.keys),
        ON_TONIC: last_triad == key.tonic + OCTAVE * key.minor if closes else np.nan,
        "motion": _motion(roll, triads),
        "clashes": np.sum((roll & is_near).any(axis=1) & is_strong) / max(is_strong.sum(), 1),
        "the song's triad": np.mean(triads == _triads(_roll(ending.backing))),
    }


def continuation_measures(ending: Ending, notes: Notes) -> dict[str, float]:
    """For notes in order. They should stay in the key that holds at the join."""
    last, number = ending.melody.pitch[ending.melody.start < JOIN][-1], int(ending.keys[JOIN - 1])
    return {
        OUTSIDE: _outside(_roll(notes), np.full(STEPS, number)),
        ON_TONIC: notes.pitch[-1] % OCTAVE == Key.of_number(number).tonic,
        "motion": abs(np.diff(notes.pitch, prepend=last)).mean(),
    }


def _roll(notes: Notes) -> np.ndarray:
    roll = np.zeros((STEPS, MIDI_KEYS), dtype=bool)
    for start, end, pitch in zip(notes.start, notes.end, notes.pitch.clip(0, MIDI_KEYS - 1), strict=True):
        roll[start:end, pitch] = True
    return roll


def _outside(roll: Bools, keys: Ints) -> float:
    return float(roll[IS_OUTSIDE[keys - 1][:, np.arange(MIDI_KEYS) % OCTAVE]].sum() / max(roll.sum(), 1))


def _triads(roll: Bools) -> Ints:
    """For each half bar, the one whose tones sound longest."""
    chroma = roll.reshape(-1, HALF_BAR, MIDI_KEYS).sum(axis=1) @ np.eye(OCTAVE)[np.arange(MIDI_KEYS) % OCTAVE]
    return np.where(chroma.any(axis=1), (chroma @ TONES.T).argmax(axis=1), SILENT)


def _motion(roll: Bools, triads: Ints) -> float:
    """At a change of triad, the mean semitones from each new pitch to the nearest one before it."""
    pitches = [np.flatnonzero(half.any(axis=0)) for half in roll.reshape(-1, HALF_BAR, MIDI_KEYS)]
    changes = np.flatnonzero((triads[1:] != triads[:-1]) & (triads[1:] != SILENT) & (triads[:-1] != SILENT))
    moves = [abs(pitches[at + 1][:, None] - pitches[at]).min(axis=1).mean() for at in changes]
    return float(np.mean(moves)) if moves else np.nan


def _added(suggestions: Suggestions) -> Notes:
    """The notes of the new tracks, which are those with names, in order."""
    written = read_bytes(suggestions.arrangements[0].data, "the suggestion")
    is_new = np.array(written.names)[written.notes.track] != ""
    notes = quantise(written.notes[is_new], written.ticks_per_quarter)
    return notes[notes.start.argsort()]


def evaluate(
    songs: Path, collection: Path, accompaniment: str, completion: str, split: str, most: int, seed: int
) -> Report:
    endings = list(islice(_endings(songs, split, seed), most))
    if len(endings) < 2:
        raise PiRhDyError(
            f"{songs}: under two songs by {split} artists end with twenty bars of melody in 4/4"
        )
    for_backings, for_sequels = load_ranker(accompaniment, ACCOMPANIMENT), load_ranker(completion, COMPLETION)
    library, found = read_library([collection], 0, None, Parser(), []), defaultdict(list)
    titles = np.array([title_key(title_of(path)) for path in library.paths])
    for number, ending in enumerate(tqdm(endings, disable=None)):
        sources = replace(library, left_out=np.flatnonzero(titles == ending.title).tolist())
        tune, backings, sequels = UserTune.read(ending.score(STEPS, with_backing=False), PARSER), {}, {}
        for name, textures in (("our textures", None), ("borrowed textures", sources)):
            written = Accompanist(tune, for_backings, textures).suggest(None, 1, False, 1)
            backings[f"accompany, {name}"] = _added(written)
        backings["the song's own backing"] = ending.backing
        other = endings[number - 1]
        shift = Key.of_number(other.keys[-1]).shift - Key.of_number(ending.keys[-1]).shift
        backings["another song's, in this key"] = replace(other.backing, pitch=other.backing.pitch + shift)
        for name, with_backing in (("the melody", False), ("all parts", True)):
            tune = UserTune.read(ending.score(JOIN, with_backing), PARSER)
            written = Continuer(tune, Finder(sources, for_sequels)).suggest(None, 1, NEW_BARS, 1)
            sequels[f"complete, given {name}"] = _added(written)
        sequels["the song's own last bars"] = ending.melody[ending.melody.start >= JOIN]
        for parts, measures in ((backings, backing_measures), (sequels, continuation_measures)):
            for name, notes in parts.items():
                found[name].append(measures(ending, notes))
    closing = sum(not np.isnan(one[ON_TONIC]) for one in found["the song's own backing"])
    note = (
        f"{len(endings)} songs by {split} artists. A backing's ending counts for the {closing} whose melody "
        f"ends on the tonic. {len(titles):,} sources, less those of the same title."
    )
    return Report([{"part": name} | _means(own) for name, own in found.items()], OUTSIDE, [note])


def _means(songs: list[dict[str, float]]) -> dict[str, float | None]:
    known = {measure: [one[measure] for one in songs if not np.isnan(one[measure])] for measure in songs[0]}
    return {measure: float(np.mean(own)) if own else None for measure, own in known.items()}
