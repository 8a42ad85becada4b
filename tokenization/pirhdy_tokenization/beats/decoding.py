"""From what a network believes about each onset to one sequence of beats, and from beats to bars.

The tokenizer's small networks and the note encoder's heads both end here.
"""

from dataclasses import dataclass

import numpy as np

from pirhdy_tokenization.arrays import Columns, Floats, Ints, small_products, spans

PHASES = 12  # the parts of a beat that the networks tell apart
SUBDIVISIONS = np.array([0, 3, 4, 6, 8, 9, 12])  # those on which notes are written
MAX_SECONDS = 2 * 3600
OUTLIER_SHARE = 0.1  # the share of onsets that may lie anywhere
EARLY_SECONDS = 0.06  # a note so much before a beat is on it
TEMPO_CHANGE_SCALE = 0.06  # as a share of the tempo
TEMPO_CHANGE_COST = 3.0  # nats, about, for such a change; a larger one costs little more
ODD_BAR_COST = 20.0  # nats
LONGEST_BAR = 8
ONSETS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class BeatTrack(Columns):
    """At least two beats: `time` rises, in seconds, and `number` is each one's place in its bar, from 0."""

    time: Floats
    number: Ints


def track_beats(
    times: Floats, phases: Floats, frame: float, periods: Ints, by_period: Floats | None = None
) -> Floats:
    """The beats in which notes start, and the one after them. Each lasts one of `periods` frames.

    `phases` [onsets, PHASES] are the probabilities of each onset's place within its beat.
    `by_period` [onsets, periods] is added for the length of that beat. A `frame` is in seconds.
    """
    longest = int(periods.max())
    frames = np.rint((times - times[0]) / frame).astype(np.int64) + longest
    evidence = _evidence(frames, phases, periods, by_period)
    changes = np.log(periods[:, None] / periods) / TEMPO_CHANGE_SCALE
    costs = (TEMPO_CHANGE_COST * np.log1p(changes**2)).astype(np.float32)
    # best[frame, period]: the best beats up to one at this frame, which ends a beat of this period.
    best = np.full((len(evidence) + 2 * longest, len(periods)), -np.inf, dtype=np.float32)
    best[: longest + 1] = 0
    step = int(periods.min())
    targets = (np.arange(step)[:, None] + periods) * len(periods) + np.arange(len(periods))
    flat, targets, by_earlier = best.ravel(), targets.ravel(), np.tile(costs, step)
    for start in range(0, len(evidence) - step, step):
        reached = np.maximum.reduce(best[start : start + step].T.repeat(len(periods), axis=1) - by_earlier)
        flat[start * len(periods) :][targets] = reached + evidence[start : start + step].ravel()
    ends = best[frames[-1] + 1 : frames[-1] + longest + 1]
    beyond, period = divmod(int(ends.argmax()), len(periods))
    beats, lengths = [int(frames[-1]) + 1 + beyond], periods.tolist()
    while beats[-1] > longest:
        beats.append(beats[-1] - lengths[period])
        period = int((best[beats[-1]] - costs[period]).argmax())
    return _fit_to_onsets(times[0] + (np.array(beats[::-1]) - longest) * frame, times, phases)


def _evidence(frames: Ints, phases: Floats, periods: Ints, by_period: Floats | None) -> Floats:
    """[frames, periods]: how well the onsets fit a beat that starts at this frame and has this period."""
    period, within = np.arange(len(periods)).repeat(periods), spans(0 * periods, periods)
    apart = (within / periods[period] - np.arange(PHASES)[:, None] / PHASES + 0.5) % 1 - 0.5
    deviation = np.hypot(0.35 / PHASES, 0.6 / periods[period])
    density = (np.exp(-((apart / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))).astype(np.float32)
    evidence = np.zeros((frames[-1] + 2 * periods.max(), len(periods)), dtype=np.float32)
    for first in range(0, len(frames), ONSETS_AT_ONCE):
        own = slice(first, first + ONSETS_AT_ONCE)
        fits = np.log(small_products(phases[own].astype(np.float32), density) + np.float32(OUTLIER_SHARE))
        if by_period is not None:
            fits += by_period[own][:, period]
        cells = frames[own, None] * len(periods) + (period - within * len(periods))
        sums = np.bincount(cells.ravel(), fits.ravel())
        evidence.ravel()[: len(sums)] += sums
    return evidence


def _fit_to_onsets(beats: Floats, times: Floats, phases: Floats) -> Floats:
    """Moves the beats from their frames onto the notes, by a straight line through the onsets near each.

    Under a steady tempo that is exact, so that sequenced notes return to their grid.
    """
    numbers = np.arange(len(beats))
    for reach, tolerance in ((1.2, 0.05), (0.8, 0.02)):
        place = np.interp(times, beats, numbers)
        beat = np.minimum(place.astype(np.int64), len(beats) - 2)
        errors = (place - beat)[:, None] - SUBDIVISIONS / PHASES
        likelihoods = (phases[:, SUBDIVISIONS % PHASES] + 0.02) * np.exp(
            -((errors / (tolerance + 0.02)) ** 2) / 2
        )
        chosen = likelihoods.argmax(axis=1)
        weight = likelihoods.max(axis=1) + 1e-9
        # The beats as they stand count a little too, for stretches without notes.
        x, y = np.append(beat + SUBDIVISIONS[chosen] / PHASES, numbers), np.append(times, beats)
        moved = _local_lines(x, y, np.append(weight, np.full(len(beats), 0.01)), reach, len(beats))
        limit = np.minimum(*(np.pad(np.diff(beats), ends, mode="edge") for ends in ((0, 1), (1, 0)))) / 5
        beats = moved.clip(beats - limit, beats + limit)
    first, last = beats.searchsorted(times[[0, -1]] + EARLY_SECONDS) - 1
    first = min(max(first, 0), len(beats) - 2)
    return beats[first : max(last, first) + 2]


def _local_lines(x: Floats, y: Floats, weight: Floats, reach: float, count: int) -> Floats:
    """The values at 0, 1, ... of straight lines through the points, weighted by their nearness."""
    at = (np.rint(x).astype(np.int64)[:, None] + np.arange(-2, 3)).ravel()
    apart = x.repeat(5) - at
    weight = weight.repeat(5) * np.exp(-((apart / reach) ** 2) * 2)
    terms = (weight, weight * apart, weight * apart**2, weight * y.repeat(5), weight * apart * y.repeat(5))
    total, xs, squares, ys, products = (np.bincount(at + 2, term)[2 : count + 2] for term in terms)
    return (ys * squares - xs * products) / (total * squares - xs**2)


def number_beats(
    table: Floats, metres: tuple[int, ...], odd_bar_cost: float = ODD_BAR_COST, change_cost: float = np.inf
) -> Ints:
    """Each beat's place in its bar, from log probabilities [beats, places]. Most bars have one of `metres`.

    The costs, in nats, are those of a single bar of another length, and of a lasting change of metre.
    """
    count, places = len(table), np.arange(LONGEST_BAR)
    padded = np.zeros((count + 2 * LONGEST_BAR, LONGEST_BAR))  # the first and last bar may be incomplete
    padded[LONGEST_BAR:-LONGEST_BAR] = table[:, places.clip(max=table.shape[1] - 1)]
    bars = padded[np.arange(count + LONGEST_BAR)[:, None] + places, places].cumsum(axis=1)
    starts = np.array(_best_bars(bars, metres, odd_bar_cost, change_cost))
    beats = np.arange(count) + LONGEST_BAR
    return beats - starts[starts.searchsorted(beats, side="right") - 1]


def _best_bars(bars: Floats, metres: tuple[int, ...], odd_bar_cost: float, change_cost: float) -> list[int]:
    """The bars' first beats. `bars[start, length - 1]` is the score of one bar."""
    lengths = np.arange(1, LONGEST_BAR + 1)
    scores = {metre: (bars - odd_bar_cost * (lengths != metre))[:, : metre + 2].tolist() for metre in metres}
    # For each metre and beat: the best bars that end there in that metre, and the bar line and metre before.
    best = {metre: [-np.inf] * (len(bars) + LONGEST_BAR) for metre in metres}
    earlier = {metre: [(0, metre)] * (len(bars) + LONGEST_BAR) for metre in metres}
    for metre in metres:
        best[metre][LONGEST_BAR - metre + 1 : LONGEST_BAR + 1] = [0.0] * metre
    for start in range(len(bars)):
        lead, leader = max((best[metre][start], metre) for metre in metres)
        for metre, own in best.items():
            so_far, before = max((own[start], metre), (lead - change_cost, leader))
            for end, score in enumerate(scores[metre][start], start + 1):
                if end > LONGEST_BAR and so_far + score > own[end]:
                    own[end], earlier[metre][end] = so_far + score, (start, before)
    ends = range(len(bars), len(bars) + LONGEST_BAR)
    _, metre, line = max((best[metre][end], metre, end) for metre in metres for end in ends)
    starts = []
    while line > LONGEST_BAR:
        line, metre = earlier[metre][line]
        starts.append(line)
    return starts[::-1]
