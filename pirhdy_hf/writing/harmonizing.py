"""`harmonize`: the chords that a melody asks for, unless its file has its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.songs import SongLike
from pirhdy_hf.inference.listening.beats import Beats
from pirhdy_hf.inference.listening.charts import bar_lines, chord_symbol
from pirhdy_hf.inference.listening.harmony import chord_spans, key_spans
from pirhdy_hf.outputs import MIDI_OUTPUTS, check_file, write_bytes
from pirhdy_tokenization.arrays import Bools, Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.chords import NO_CHORD, Chord
from pirhdy_tokenization.midi.writing.editing import with_markers
from pirhdy_tokenization.notes.annotations import Span, lab_text
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.phrases.melody import AUTO
from pirhdy_tokenization.sources.files import PathLike
from pirhdy_tokenization.sources.reports import warn_of_repairs

from .chord_forms import with_forms
from .own_chords import SILENT, UNSTATED, own_chords
from .progressions import RULE, TRIADS, Setting, beat_scores, choose_triads, triad_of
from .pulse import BAR_LINE, Pulse
from .tune import UserTune

LAB = ".lab"
REUSE_COSTS = (0.5, 1.0, 2.0, 4.0, 8.0)  # nats a beat, tried in turn
MIN_NEW_SHARE = 0.2  # of the free beats, in which an alternative differs from each earlier one


@dataclass(frozen=True)
class Progression:
    """For each beat of the `pulse`: its chord's class, and whether a marker of the user's has it."""

    tune: UserTune
    pulse: Pulse
    chords: Ints
    is_marked: Bools

    def only(self, beats: Bools) -> "Progression":
        return Progression(self.tune, self.pulse[beats], self.chords[beats], self.is_marked[beats])

    def spans(self) -> list[Span]:
        """From 0 seconds on."""
        spans = self._spans()
        return [Span(0.0, spans[0].start, NO_CHORD), *spans] if spans[0].start > 0 else spans

    def markers(self) -> list[tuple[int, str]]:
        """The file's tick and the symbol of each chord that has no marker of the user's."""
        firsts = where(starts_of_runs(self.chords))
        ticks = self.tune.whole_ticks(self.pulse.start[firsts]).tolist()
        named = zip(ticks, self._spans(), self.is_marked[firsts], strict=True)
        return [(tick, chord_symbol(span.label)) for tick, span, is_marked in named if not is_marked]

    def chart(self) -> str:
        """The chord symbols by bars, under their keys."""
        times, is_downbeat = self._times().round(4), self.pulse.accent == BAR_LINE
        beats = Beats(
            path=self.tune.name,
            beats=times[:-1].tolist(),
            downbeats=times[:-1][is_downbeat].tolist(),
            tempo=60 / float(np.median(np.diff(times))),
            beats_per_bar=int(np.sum(self.pulse.bar == self.pulse.bar[-1])),
            grid=self.tune.song.grid,
        )
        keys, first_bar = key_spans(self._keys(), times), self.tune.bar_at(int(self.pulse.start[0]))
        return "\n".join(bar_lines(self._spans(), keys, [], beats, first_bar)).strip("\n")

    def _spans(self) -> list[Span]:
        return chord_spans(self.chords, self._keys(), self._times())

    def _keys(self) -> Ints:
        return self.tune.keys.numbers_at(self.pulse.start)

    def _times(self) -> Floats:
        return self.tune.seconds(np.append(self.pulse.start, self.pulse.end[-1])).clip(0)


def progressions(tune: UserTune) -> Iterator[Progression]:
    """The best, and then ever more, each unlike the earlier ones as far as the rules allow."""
    pulse, (own, is_marked) = tune.heard.pulse, own_chords(tune)
    setting = Setting(tune.melody, pulse, tune.keys.numbers_at(pulse.start), tune.heard.chords)
    scores, is_free, earlier = beat_scores(setting), own == UNSTATED, list[Ints]()
    for beat in where(own > SILENT):  # so that the free chords lead to the file's own, and on from them
        scores[beat] = -RULE * (np.arange(len(TRIADS)) != triad_of(Chord.of_class(own[beat])))
    uses = np.zeros_like(scores)
    while True:
        for cost in REUSE_COSTS:
            triads = choose_triads(setting, scores - cost * uses / max(len(earlier), 1))
            if all(np.sum(triads != other) >= MIN_NEW_SHARE * is_free.sum() for other in earlier):
                break
        earlier.append(triads)
        uses[np.arange(len(triads)), triads] += 1
        chords = np.where(is_free, with_forms(setting, triads), own)
        yield Progression(tune, pulse, chords, is_marked)


def harmonize(
    melody: SongLike,
    output: PathLike | None = None,
    *,
    track: str | int | None = None,
    model: str = DEFAULT_ANALYSIS_CHECKPOINT,
    device: str | None = None,
) -> list[Span]:
    """Find the chords that a melody asks for. Where its file has chords, as symbols or as notes, those win.

    Args:
        melody: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
        output: A .mid file gets the song with a marker for each chord, and a .lab file the spans.
        track: "auto", "highest", or the index or name of the melody's track.
        model: A note encoder with a head for chords: a shipped name, a folder or "org/repo".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.

    Returns:
        Spans from 0 seconds to the end of the last bar, with labels such as "A:min7/b3", or "N" for no chord.

    Raises:
        MidiError: If the input cannot be read, has no pitched notes, or lasts over 30,000 beats.
        PiRhDyError: If the model has no head for chords, or the output is the input or of another type.

    Examples:
        >>> from pirhdy_hf import harmonize
        >>> harmonize("songs/waltz.mid")[0].label
        'C:maj'
    """
    return harmonized(melody, output, track, model, device).spans()


def harmonized(
    melody: SongLike, output: PathLike | None, track: str | int | None, model: str, device: str | None
) -> Progression:
    check_file(output, InputFiles([melody]), (*MIDI_OUTPUTS, LAB))
    tune = UserTune.read(melody, Parser(AUTO if track is None else track), device=device)
    warn_of_repairs(tune.name, tune.song.warnings)
    best = next(progressions(replace(tune, model=model)))
    if output is not None and Path(output).suffix.lower() == LAB:
        write_bytes(Path(output), lab_text(best.spans()).encode())
    elif output is not None:
        write_bytes(Path(output), with_markers(tune.data, tune.name, best.markers()))
    return best
