"""`harmonize` on the melodies of POP909-CL, against their arrangers' chords."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import symusic
from tqdm.auto import tqdm

from pirhdy_eval.benchmark_songs import TRAINING_SPLITS, held_out_paths, read_labels
from pirhdy_eval.metrics import mean_with_interval
from pirhdy_eval.report import Report
from pirhdy_eval.span_metrics import chord_scores, labels_at
from pirhdy_eval.training_data.layout import MIN_MATCHED
from pirhdy_eval.training_data.pop909 import with_tracks
from pirhdy_hf.inference.listening.harmony import choose_chords
from pirhdy_hf.writing.harmonizing import progressions
from pirhdy_hf.writing.progressions import TONIC, TRIADS, Setting, beat_scores, choose_triads, moved, triad_of
from pirhdy_hf.writing.pulse import WEAK, Pulse
from pirhdy_hf.writing.tune import UserTune
from pirhdy_tokenization.arrays import Floats, Ints
from pirhdy_tokenization.beats.metre import STEPS_PER_QUARTER, metre_changes, quantise
from pirhdy_tokenization.beats.timing import to_seconds
from pirhdy_tokenization.chords import NO_CHORD, read_chord
from pirhdy_tokenization.music import OCTAVE, Key
from pirhdy_tokenization.notes.annotations import CHORDS, KEYS, Span
from pirhdy_tokenization.parser import Parser, read_midi

from .annotated_songs import labels_of

TRIAD_CLASSES = np.array([chord.number for chord in TRIADS])
NOTES_WEIGHT = 1.5  # in the HMM: for those of a beat, against the change of chord


def melodies(paths: Sequence[Path], originals: Path) -> Iterator[tuple[Path, symusic.Score]]:
    """Each song with nothing but the notes that POP909 has in its track MELODY."""
    for path in tqdm(paths, leave=False, disable=None):
        song, matched = with_tracks(symusic.Score(path), symusic.Score(originals / path.stem / path.name))
        del song.tracks[1:]
        if matched >= MIN_MATCHED:
            yield path, song


def while_it_sings(chords: list[Span], melody: symusic.Score) -> list[Span]:
    """The parts of the spans in which a note of the melody sounds."""
    notes = [Span(note.time, note.end, "sung") for note in melody.to("second").tracks[0].notes]
    notes.sort(key=lambda note: note.start)
    borders = np.unique([(span.start, span.end) for span in (*chords, *notes)])
    sung, labels = labels_at(notes, borders[:-1]), labels_at(chords, borders[:-1])
    pieces = zip(borders[:-1].tolist(), borders[1:].tolist(), labels.tolist(), sung, strict=True)
    return [Span(start, end, label) for start, end, label, sings in pieces if label and sings]


@dataclass(frozen=True)
class SmallHmm:
    """Log probabilities in C major or A minor: of a change of triad by the beat's accent, and of a note."""

    changes: Floats
    notes: Floats

    @classmethod
    def counted(cls, songs: Iterator[tuple[Path, symusic.Score]]) -> Self:
        """On the files' own beats, in their labelled keys."""
        changes, notes = np.ones((WEAK + 1, len(TRIADS), len(TRIADS))) / 10, np.ones((len(TRIADS), OCTAVE))
        for path, song in songs:
            performance, labels = read_midi(song, path.name), labels_of(path)
            ticks = performance.ticks_per_quarter
            melody = quantise(performance.notes, ticks)
            pulse = Pulse.under(melody, metre_changes(performance.time_signatures, ticks))
            middles = to_seconds((pulse.start + pulse.end) / 2 * ticks / STEPS_PER_QUARTER, performance)
            keys = [
                Key.from_name(name).number if name else 0 for name in labels_at(labels.get(KEYS, []), middles)
            ]
            chords = [read_chord(label or NO_CHORD) for label in labels_at(labels[CHORDS], middles)]
            setting = Setting(melody, pulse, np.array(keys), np.zeros(0))
            triads = moved(np.array([triad_of(one) if one else 0 for one in chords]), -setting.major_tonic)
            known = np.array([bool(key and chord) for key, chord in zip(keys, chords, strict=True)])
            np.add.at(notes, triads[known], setting.in_c(setting.sung)[known])
            np.add.at(changes, (pulse.accent[1:], triads[:-1], triads[1:]), known[:-1] & known[1:])
        return cls(*(np.log(one / one.sum(axis=-1, keepdims=True)) for one in (changes, notes)))

    def triads(self, setting: Setting) -> Ints:
        """The likeliest of each beat, given the whole melody. That scores better than the Viterbi path."""
        heard = np.exp(NOTES_WEIGHT * setting.in_c(setting.sung) @ self.notes.T)
        forward, backward, changes = heard.copy(), np.ones_like(heard), np.exp(self.changes)
        for beat in range(1, len(heard)):
            forward[beat] *= forward[beat - 1] / forward[beat - 1].sum() @ changes[setting.pulse.accent[beat]]
            later = backward[-beat] * heard[-beat]
            backward[-beat - 1] = changes[setting.pulse.accent[-beat]] @ (later / later.sum())
        return moved((forward * backward).argmax(axis=1), setting.major_tonic)


def evaluate(
    labelled: Path, originals: Path, models: Sequence[str], split: str, device: str | None, seed: int
) -> Report:
    training = [labelled / row["path"] for row in read_labels(labelled) if row["split"] in TRAINING_SPLITS]
    hmm, scores, in_key = SmallHmm.counted(melodies(training, originals)), defaultdict(list), []
    for path, song in melodies(held_out_paths(labelled, split), originals):
        reference = while_it_sings(labels_of(path)[CHORDS], song)
        tunes = [replace(UserTune.read(song, Parser(), device=device), model=model) for model in models]
        in_key.append(_share_in_key(tunes[0], labels_of(path)[KEYS]))
        for method, spans in _estimates(tunes, hmm):
            scores[method].append(chord_scores(reference, spans)["majmin"])
    rows = [{"method": method} | mean_with_interval("majmin", own, seed) for method, own in scores.items()]
    method = (
        f"Means over {len(next(iter(scores.values())))} {split} songs, each by the time in which its melody "
        f"sounds. All methods get the beats and keys that `harmonize` finds. Its key is the labelled one for "
        f"{np.mean(in_key):.2f} of the notes. The HMM is counted on {len(training)} training songs."
    )
    return Report(rows, "majmin", [method])


def _share_in_key(tune: UserTune, keys: list[Span]) -> float:
    pairs = zip(
        labels_at(keys, tune.seconds(tune.melody.start)), tune.keys.numbers_at(tune.melody.start), strict=True
    )
    return float(np.mean([Key.from_name(name).number == found for name, found in pairs if name]))


def _estimates(tunes: Sequence[UserTune], hmm: SmallHmm) -> Iterator[tuple[str, list[Span]]]:
    """For one melody as each model hears it."""
    for tune in tunes:
        best, pulse, name, chords = next(progressions(tune)), tune.heard.pulse, Path(tune.model).name, {}
        if tune is tunes[0]:
            setting = Setting(tune.melody, pulse, tune.keys.numbers_at(pulse.start), 0 * tune.heard.chords)
            triads = {
                "always the tonic": moved(TONIC[setting.mode], setting.major_tonic),
                "a small HMM": hmm.triads(setting),
                "harmonize without the head": choose_triads(setting, beat_scores(setting)),
            }
            chords = {method: TRIAD_CLASSES[own] for method, own in triads.items()}
        chords[f"{name}, the head alone"] = choose_chords(np.log(tune.heard.chords + 1e-9))
        chords[f"{name}, harmonize"] = best.chords
        yield from ((method, replace(best, chords=own).spans()) for method, own in chords.items())
