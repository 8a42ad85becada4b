"""How the notes group beats that are known: into bars of which length, and within a bar in twos or threes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pirhdy_tokenization.arrays import Floats, Ints, ends_of_runs, group_means, starts_of_runs, where
from pirhdy_tokenization.midi.performance import Performance
from pirhdy_tokenization.music import CYMBALS, KICKS, OCTAVE, SNARES, drum_groups

from .decoding import BeatTrack, number_beats
from .estimator import bar_log_probabilities, beat_accents
from .onsets import Onsets
from .retiming import in_bars
from .timing import header_beats, quarter_times

BAR_LENGTHS = (3, 4, 5, 7)  # in quarter notes
MIN_BARS = 8  # of another metre; fewer may be a cross-rhythm
FEWEST_BARS = 4  # of a whole piece
# How unlike each other beats a new bar apart may be, as a share of that in the header's bars.
MAX_UNLIKENESS = 0.8
MAX_UNLIKENESS_UNSTATED = 0.9  # in a file without a time signature
CLEAR_UNLIKENESS = 0.65  # the same, where the network does not clearly prefer the new bars
CLEAR_LEAD = 0.5  # nats a beat, by which it does
ODD_BAR_COST = 30.0  # nats
METRE_CHANGE_COST = 12.0  # nats

# For a lone tune, how well the places in bars of three must explain its accents. Chance gives about 2.
MIN_EVIDENCE_OF_THREE = 7.0
MIN_LEAD_OVER_FOUR = 1.5  # times the evidence for bars of four
MIN_PICKUP_LEAD = 1.4  # times the accent of the file's first beat, for another to be the downbeat
MAX_CHORD_NOTES = 0.1  # the share of a lone tune's notes that start with another

COMPOUND_BARS = frozenset({6, 9, 12})  # beats to a bar
MAX_OFF_PULSE = 0.25  # of a pulse, for an onset to be on it
MIN_LEAD_OF_THREES = 0.15  # in likeness to the downbeat, which is 1 for itself and 0 for a weak beat

_DRUM_GROUP = drum_groups(KICKS, SNARES, CYMBALS)
_OCTAVES = 11
_SOUNDS = _OCTAVES + int(_DRUM_GROUP.max()) + 1


def in_other_bars(performance: Performance, stated: int) -> Performance | None:
    """With other time signatures, if `MIN_BARS` in a row, or all, do not have the `stated` quarter notes.

    Two witnesses must agree: the texture repeats at the other length, and the network hears such bars.
    """
    if tune := tune_in_three(performance):
        return tune
    heard = performance.by_part()
    if not len(heard.notes):
        return None
    own = 4 if stated == 2 else stated  # the notes do not tell two bars of two from one of four
    limit = MAX_UNLIKENESS if performance.time_signatures else MAX_UNLIKENESS_UNSTATED
    texture = _texture(heard)
    lengths = [length for length in BAR_LENGTHS if _repeats_somewhere(texture, length, own, limit)]
    if not lengths:
        return None
    beats = quarter_times(heard)
    table = bar_log_probabilities(Onsets.of_performance(heard), beats)
    numbers = number_beats(table, (own, *lengths), ODD_BAR_COST, METRE_CHANGE_COST)
    changes = [
        run.start
        for length, run in _long_runs(numbers)
        if length in lengths and _is_convincing(texture[run], table[run], length, own, limit)
    ]
    if not changes:
        return None
    if _bar_sizes(numbers)[0] == own:  # the file's bars hold until then
        numbers[: changes[0]] = np.arange(changes[0]) % own
    if stated != own:
        numbers[_bar_sizes(numbers) == own] %= stated
    return _rebarred(performance, BeatTrack(beats, numbers))


def tune_in_three(performance: Performance) -> Performance | None:
    """In 3/4 or 6/8, if it is a lone tune without a time signature whose long notes recur at that distance.

    Its rhythm changes from bar to bar, so it has no texture that repeats. Only the mean of all bars tells.
    """
    if performance.time_signatures or len(performance.drums):
        return None
    heard = performance.by_part()
    starts = np.unique(heard.notes.start) / heard.ticks_per_quarter
    if len(starts) <= (1 - MAX_CHORD_NOTES) * len(heard.notes) or np.ptp(starts) < 3 * (FEWEST_BARS - 1):
        return None
    halves = np.rint(2 * starts).astype(np.int64).clip(0)
    weights = np.sqrt(np.diff(starts, append=np.inf).clip(max=2)) * (abs(2 * starts - halves) < MAX_OFF_PULSE)
    quarters = np.arange(halves[0] // 2, halves[-1] // 2 + 1)
    accents = np.bincount(halves, weights, 2 * quarters[-1] + 2).astype(float).reshape(-1, 2)[quarters]
    three, four = (group_means(accents, quarters % length, length) for length in (3, 4))
    by_chance = accents.var(axis=0).sum() / len(quarters)
    to_beat = max(MIN_EVIDENCE_OF_THREE * by_chance, MIN_LEAD_OVER_FOUR * four.var(axis=0).sum())
    if three.var(axis=0).sum() <= to_beat + 1e-6:
        return None
    downbeat = (three[:, 0] * [MIN_PICKUP_LEAD, 1, 1]).argmax()
    beats = quarter_times(heard)
    return _rebarred(performance, BeatTrack(beats, (np.arange(len(beats)) - downbeat) % 3))


def _rebarred(performance: Performance, quarters: BeatTrack) -> Performance:
    """The bars of three quarter notes are 6/8, if their eighths go in threes."""
    rebarred, in_three = in_bars(performance, quarters.number), _bar_sizes(quarters.number) == 3
    eighths = np.interp(np.arange(2 * len(quarters)) / 2, np.arange(len(quarters)), quarters.time)
    places = np.where(in_three[:, None], 2 * quarters.number[:, None] + np.arange(2), -1).ravel()
    if not (in_three.any() and _goes_in_threes(performance.by_part(), eighths, places)):
        return rebarred
    signatures = [
        replace(one, numerator=6, denominator=8) if one.numerator == 3 else one
        for one in rebarred.time_signatures
    ]
    return replace(rebarred, time_signatures=signatures)


def _texture(performance: Performance) -> Floats:
    """[quarter notes, features]: how much starts in each octave and drum group, in each half of the beat."""
    notes, drums, quarter = performance.notes, performance.drums, performance.ticks_per_quarter
    halves = (np.append(notes.start, drums.start) * (2 / quarter) + 0.25).astype(np.int64).clip(0)
    sounds = np.append((notes.pitch & 127) // OCTAVE, _OCTAVES + _DRUM_GROUP[drums.pitch & 127])
    weights = np.append(((notes.end - notes.start) / quarter).clip(0.25, 4), np.ones(len(drums)))
    size = (halves.max() // 2 + 1) * 2 * _SOUNDS
    return np.sqrt(np.bincount(halves * _SOUNDS + sounds, weights, size)).reshape(-1, 2 * _SOUNDS)


def _repeats_somewhere(texture: Floats, length: int, own: int, limit: float) -> bool:
    """A quick test: whether some stretch repeats that much better at this bar length than at `own`."""
    count = len(texture) - max(length, own)
    if length == own or count < (FEWEST_BARS - 1) * length:
        return False
    gain = limit * _unlikeness(texture, own)[:count] - _unlikeness(texture, length)[:count]
    return bool(np.convolve(gain, np.ones(min((MIN_BARS - 2) * length, count)), "valid").max() > 0)


def _is_convincing(texture: Floats, table: Floats, length: int, own: int, limit: float) -> bool:
    """For the beats of a run of bars of this length. `table` has the network's log probabilities."""
    new, old = (_unlikeness(texture, apart).mean() for apart in (length, own))
    beats = np.arange(len(table))
    places = [beats % length, *((beats + shift) % own for shift in range(own))]
    score, *others = (table[beats, one.clip(max=table.shape[1] - 1)].mean() for one in places)
    return bool(new < (limit if score - max(others) >= CLEAR_LEAD else CLEAR_UNLIKENESS) * old)


def _unlikeness(features: Floats, apart: int) -> Floats:
    """Of each beat and the one so many later."""
    return abs(features[apart:] - features[:-apart]).sum(axis=1)


def _long_runs(numbers: Ints) -> Iterator[tuple[int, slice]]:
    """The bar length and the beats of each run of `MIN_BARS` like bars, or of all bars of a short piece."""
    lines = where(numbers == 0)
    sizes = np.diff(lines)
    firsts = where(starts_of_runs(sizes))
    for first, count in zip(firsts, np.diff(firsts, append=len(sizes)), strict=True):
        if count >= np.clip(len(sizes), FEWEST_BARS - 1, MIN_BARS):
            yield int(sizes[first]), slice(lines[first], lines[first + count])


def _bar_sizes(numbers: Ints) -> Ints:
    """For each beat, the beats of its bar. The last is cut off, so it may be as long as the one before."""
    bar = np.cumsum(numbers == 0) - (numbers[0] == 0)
    sizes = numbers[ends_of_runs(bar)] + 1
    sizes[-1] = sizes[-2:].max()
    return sizes[bar]


def counted_beats(performance: Performance) -> BeatTrack:
    """The file's own beats. In 6/4, 9/4 and 12/4 they are dotted half notes, if the notes go so."""
    times, numbers = header_beats(performance)
    sizes, is_kept = _bar_sizes(numbers), np.ones(len(times), dtype=bool)
    for size in COMPOUND_BARS.intersection(sizes.tolist()):
        own = sizes == size
        if _goes_in_threes(performance, times, np.where(own, numbers, -1)):
            is_kept[own] = numbers[own] % 3 == 0
            numbers[own] //= 3
    return BeatTrack(times, numbers)[is_kept]


def _goes_in_threes(performance: Performance, pulses: Floats, places: Ints) -> bool:
    """Whether every third pulse of the bar is more like the downbeat than any other, as in 6/8 and not 3/4.

    `pulses` are in seconds, and `places` says where in its bar each one stands, or is -1 to leave it out.
    """
    onsets = Onsets.of_performance(performance)
    position = np.interp(onsets.time, pulses, np.arange(len(pulses)))
    nearest = np.rint(position).astype(np.int64)
    is_on = (abs(position - nearest) < MAX_OFF_PULSE) & (places[nearest] >= 0)
    profile = np.zeros((places.max() + 1, onsets.accents.shape[1]))
    np.add.at(profile, places[nearest[is_on]], onsets.accents[is_on])
    profile -= profile[[1, -1]].mean(axis=0)  # these two are weak either way
    likeness = profile @ profile[0] / (profile[0] @ profile[0] + 1e-9)
    others = likeness[np.arange(len(likeness)) % 3 > 0]
    return bool(likeness[3::3].mean() > others.max() + MIN_LEAD_OF_THREES)


def repeats_in_threes(onsets: Onsets, beats: Floats) -> bool:
    """Whether beats that are three apart are more alike than those that are two or four apart."""
    if len(beats) < 3 * MIN_BARS:
        return False
    accents = beat_accents(onsets, beats)
    two, three, four = (_unlikeness(accents, apart).mean() for apart in (2, 3, 4))
    return bool(three < min(two, four))
