"""Whether the notes follow the file's beats and bars, and what to do if they nearly do or do not.

Counts that cost next to nothing clear most files. Only a file that fails them is shown to the networks, and
only a clear verdict of theirs changes it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.midi.performance import Performance, TimeSignature

from .decoding import MAX_SECONDS, PHASES, number_beats
from .estimator import METRES, bar_log_probabilities, estimate_beats, main_period, phase_probabilities
from .grouping import in_other_bars, tune_in_three
from .metre import metre_changes
from .onsets import Onsets
from .retiming import in_bars, in_other_values, on_beats
from .timing import main_tempo, quarter_times, to_seconds

AUTO = "auto"
FILE = "file"
ESTIMATE = "estimate"
MENDED = "mended"
GRIDS = (AUTO, FILE, ESTIMATE)
MIN_NOTES = 32  # with fewer, what the header states is taken at its word
MAX_BEATS = 20_000  # with more, too
SIMPLE_METRES = ((2, 4), (3, 4), (4, 4))  # those whose lost changes are looked for

PARTS = 96  # of a quarter note, in which onsets are counted
SUBDIVISIONS = np.array([1, 2, 3, 4, 6])
MIN_CLUSTERING = 0.3  # from 0 for onsets anywhere to 1 for all on a subdivision
MIN_OFFSET = 0.05  # quarter notes; a smaller one is rounded away
DEFAULT_TEMPO = 120
# Beats, in the header's quarter notes, at which the notes would still cluster on its subdivisions.
OTHER_BEATS = np.array(
    [2 / 3, 3 / 4, 5 / 6, 7 / 6, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 7 / 4, 7 / 8, 9 / 8, 6 / 5, 4 / 5, 8 / 5]
)
MIN_LEAD_OF_OTHER_BEAT = 0.03  # in clustering
SAMPLED_NOTES = 400
# A place is in doubt if its notes weigh less than this share of the heaviest place's.
BEAT_DOUBT = 0.8
DOWNBEAT_DOUBT = 0.6
# By how many nats for each onset or beat the networks must prefer another place.
BEAT_MARGIN = 2.0
PICKUP_MARGIN = 2.0
DOWNBEAT_MARGIN = 3.5
# Tempos at which a piece without eighths, or one with many sixteenths, may be written in other values.
FAST_TEMPO = 175  # quarter notes a minute
MAX_OFF_BEAT = 0.03  # share of the onsets
SLOW_TEMPO = 52  # quarter notes a minute
MIN_SIXTEENTHS = 0.2  # share of the onsets

_PLACES = np.arange(PARTS) / PARTS
_OFF_BEAT = abs(_PLACES - 0.5) < 0.35
_ODD_SIXTEENTHS = abs(abs(_PLACES - 0.5) - 0.25) < 0.06
_WAVES = np.exp(2j * np.pi * _PLACES[:, None] * SUBDIVISIONS)
_OFFSETS = np.arange(-60, 61) / 480
_SHIFTED = np.exp(-2j * np.pi * SUBDIVISIONS[:, None] * _OFFSETS)


def settle_grid(performance: Performance, rule: str) -> Performance:
    """The performance on the beats that `rule` chooses, with its `grid` saying which those are."""
    if rule == FILE or not len(performance.notes):
        return replace(performance, grid=FILE)
    header = Header(performance)
    if (rule == ESTIMATE or header.is_false()) and header.seconds < MAX_SECONDS:
        return replace(on_beats(performance, estimate_beats(header.onsets)), grid=ESTIMATE)
    mended = header.mended()
    return replace(mended, grid=FILE if mended is performance else MENDED)


def follows_header(performance: Performance) -> bool:
    """Whether the file's beats and bars are right as they stand."""
    header = Header(performance)
    return header.clusters() and not header.is_false() and header.mended() is performance


@dataclass(frozen=True)
class Header:
    """A file's beats and bars, held against its notes, of which it has at least one."""

    performance: Performance

    @cached_property
    def heard(self) -> Performance:
        """Keyswitches and the like say nothing about beats."""
        silent = self.performance.keyswitches
        return self.performance.by_part() if 0 < np.count_nonzero(silent) < len(silent) else self.performance

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.concatenate([self.heard.notes.start, self.heard.drums.start])

    @cached_property
    def _shares(self) -> Floats:
        """Of the onsets, at each of the `PARTS` of a quarter note."""
        parts = (self._starts * (PARTS / self.performance.ticks_per_quarter) + 0.5).astype(np.int64)
        return np.bincount(parts - parts // PARTS * PARTS, minlength=PARTS) / len(parts)

    @cached_property
    def _clustering(self) -> np.ndarray:
        """For each subdivision, a complex number: how closely onsets keep to it, and how late they are."""
        return self._shares @ _WAVES

    @cached_property
    def _metres(self) -> tuple[TimeSignature, ...]:
        return metre_changes(self.performance.time_signatures, self.performance.ticks_per_quarter)

    @cached_property
    def onsets(self) -> Onsets:
        return Onsets.of_performance(self.heard)

    @cached_property
    def seconds(self) -> float:
        return float(to_seconds(self._starts.max(keepdims=True), self.performance)[0])

    def clusters(self) -> bool:
        """Whether onsets keep to some subdivision of the quarter note, whatever their offset."""
        return max(map(abs, self._clustering.tolist())) >= MIN_CLUSTERING

    def is_default(self) -> bool:
        """Whether it says 120 in 4/4, as recorders and transcribers do that know nothing."""
        tempos = self.performance.tempo_microseconds.tolist()
        is_120 = all(abs(microseconds * (DEFAULT_TEMPO / 60e6) - 1) < 1e-4 for microseconds in tempos)
        return is_120 and self._only_metre() == (4, 4)

    def is_false(self) -> bool:
        """Whether the beats are none of the music's. At 96 under 120, notes cluster and still are off."""
        if len(self._starts) < MIN_NOTES:
            return False
        if not self.clusters():
            return True
        if not self.is_default() or self.seconds > MAX_SECONDS:
            return False
        some = self._starts[:: len(self._starts) // SAMPLED_NOTES + 1] / self.performance.ticks_per_quarter
        on_beat = abs(np.exp(2j * np.pi * some / OTHER_BEATS[:, None]).mean(axis=1))
        if on_beat.max() <= abs(self._clustering[0]) + MIN_LEAD_OF_OTHER_BEAT:
            return False
        octaves = self._octaves_too_fast()
        return abs(octaves - round(octaves)) > 0.1

    def _octaves_too_fast(self) -> float:
        return float(np.log2(main_period(self.onsets) * main_tempo(self.performance) / 60))

    def _only_metre(self) -> tuple[int, int] | None:
        return (self._metres[0].numerator, self._metres[0].denominator) if len(self._metres) == 1 else None

    def mended(self) -> Performance:
        """The performance itself, if nothing is to mend."""
        performance, metre = self.performance, self._only_metre()
        if not self._can_be_mended():
            return performance
        if len(self._starts) < MIN_NOTES:
            return self._with_bars(0) if metre == (1, 4) else tune_in_three(performance) or performance
        late = self._fine_offset()
        if metre is None or metre[1] != 4:
            return self._moved(late)
        weights = self._weight_by_sixteenth(late, metre[0])
        if sixteenths := self._sixteenths_late(late, weights):
            late += sixteenths
            weights = self._weight_by_sixteenth(late, metre[0])
        if metre == (1, 4):
            return self._with_bars(late)
        if not performance.time_signatures and (rebarred := in_other_bars(self._moved(late), metre[0])):
            return rebarred
        late += self._beats_late(late, weights[:, 0])
        if not late and (doubled := self._should_double(metre[0])) is not None:
            return in_other_values(performance, doubled)
        return self._moved(late)

    def rebarred(self) -> Performance | None:
        """On the file's beats, if those are right, and many bars of the music are not in its only metre."""
        metre = self._only_metre()
        if metre is None or metre not in SIMPLE_METRES or not self._can_be_mended():
            return None
        if len(self._starts) < MIN_NOTES:
            return tune_in_three(self.performance)
        if self._fine_offset() or self._sixteenths_late(0, self._weight_by_sixteenth(0, 1)):
            return None
        return in_other_bars(self.performance, metre[0])

    def _can_be_mended(self) -> bool:
        last_beat = MAX_BEATS * self.performance.ticks_per_quarter
        return bool(len(self.performance.notes) and self.clusters() and self._starts.max() <= last_beat)

    def _fine_offset(self) -> float:
        """In quarter notes, up to a 1/32 note either way."""
        strong = self._clustering * abs(self._clustering) ** 2  # the subdivision that the piece uses decides
        offset = float(_OFFSETS[(strong @ _SHIFTED).real.argmax()])
        return offset if abs(offset) >= MIN_OFFSET else 0.0

    def _weight_by_sixteenth(self, late: float, beats: int) -> np.ndarray:
        """[beats, 4]: how much sound starts at each place of the bar."""
        scale, size = 4 / self.performance.ticks_per_quarter, 4 * beats
        notes = self.heard.notes
        weights = np.minimum((notes.end - notes.start) / self.performance.ticks_per_quarter, 4) + 0.25
        places = (notes.start * scale + (size + 0.5 - 4 * late)).astype(np.int64)
        return np.bincount(places - places // size * size, weights, size).reshape(beats, 4)

    def _sixteenths_late(self, late: float, by_sixteenth: Floats) -> float:
        """By what part of a beat the music's beats come after the file's."""
        weights = by_sixteenth.sum(axis=0)
        if (weights[0] >= BEAT_DOUBT * weights.max() and not late) or self.seconds > MAX_SECONDS:
            return 0.0
        times, onsets = quarter_times(self.heard, late), self.onsets
        places = np.rint(np.interp(onsets.time, times, np.arange(len(times))) * PHASES).astype(np.int64)
        log_probabilities = np.log(phase_probabilities(onsets, 60 / main_tempo(self.performance)) + 0.01)
        return _clear_winner(log_probabilities, places, PHASES, 0.0 if late else BEAT_MARGIN) / PHASES

    def _beats_late(self, late: float, weights: Floats) -> int:
        """By how many beats the music's bars start after the file's, as after a pickup at the very start."""
        beats = len(weights)
        if beats not in METRES or (weights[0] >= DOWNBEAT_DOUBT * weights.max() and not late):
            return 0
        log_probabilities = bar_log_probabilities(self.onsets, quarter_times(self.heard, late))
        starts_at_once = self._starts.min() < self.performance.ticks_per_quarter
        margin = 0.5 if late else PICKUP_MARGIN if starts_at_once else DOWNBEAT_MARGIN
        return _clear_winner(log_probabilities, np.arange(len(log_probabilities)), beats, margin)

    def _should_double(self, beats: int) -> bool | None:
        """True to double the note values, False to halve them, and None to leave them."""
        tempo = main_tempo(self.performance)
        if self.seconds >= MAX_SECONDS:
            return None
        # Triple time is often written fast, and is right so.
        if tempo > FAST_TEMPO and beats % 3 and self._shares[_OFF_BEAT].sum() < MAX_OFF_BEAT:
            return False if self._octaves_too_fast() > 0.9 else None
        if tempo < SLOW_TEMPO and self._shares[_ODD_SIXTEENTHS].sum() > MIN_SIXTEENTHS:
            return True if abs(self._octaves_too_fast() + 1) < 0.1 else None
        return None

    def _moved(self, late: float) -> Performance:
        """So many quarter notes earlier; or a bar later than that, if notes would start before the file."""
        if not late:
            return self.performance
        resolution, first = self.performance.ticks_per_quarter, self._metres[0]
        shift = -round(late * resolution)
        if self._starts.min() + shift < -resolution / 16:
            shift += 4 * resolution * first.numerator // first.denominator
        return self.performance.with_ticks(lambda ticks: np.maximum(ticks + shift, 0))

    def _with_bars(self, late: float) -> Performance:
        """For a metre of one beat, which says nothing about bars."""
        moved = Header(self._moved(late))
        log_probabilities = bar_log_probabilities(moved.onsets, quarter_times(moved.heard))
        return in_bars(moved.performance, number_beats(log_probabilities, METRES))


def _clear_winner(log_probabilities: Floats, places: np.ndarray, count: int, margin: float) -> int:
    """The shift of `places`, of `count` possible ones, that beats no shift by the margin; or else 0."""
    rows = np.arange(len(places))
    scores = np.array([log_probabilities[rows, (places - shift) % count].mean() for shift in range(count)])
    return int(scores.argmax()) if scores.max() - scores[0] > margin else 0
