"""Draw pairs of phrases from one song for the ranking tasks."""

from dataclasses import dataclass, replace

import numpy as np

from pirhdy_tokenization.hashing import mix
from pirhdy_tokenization.performance import Ints, starts_of_runs
from pirhdy_tokenization.phrases import Phrases
from pirhdy_tokenization.song import PairFilters, accompaniment_rows, period_rows


@dataclass(frozen=True)
class Pairs:
    """The `rows` of a song's distinct phrases, their content ids, and the true `pairs` among them."""

    rows: Ints
    contents: Ints
    pairs: Ints


def distinct_pairs(phrases: Phrases, rows: Ints) -> Pairs:
    """A repeated phrase is held, and later encoded, once."""
    used, place = np.unique(rows, return_inverse=True)
    contents, first, content = np.unique(phrases.take(used).identities().astype(np.int64), True, True)
    codes = np.unique(content[place.reshape(-1, 2)] @ [len(first), 1])
    return Pairs(
        used[first].astype(np.int32), contents, np.stack(np.divmod(codes, len(first)), axis=1, dtype=np.int32)
    )


def choose(found: Pairs, queries: int, partners: int, rng: np.random.Generator) -> Pairs:
    """Some queries with some partners each, and then every true pair among the phrases chosen."""
    if len(found.pairs) <= min(queries, partners):
        return found
    query, candidate = found.pairs[rng.permutation(len(found.pairs))].T
    order = np.argsort(rng.permutation(len(found.contents))[query], kind="stable")
    query, candidate = query[order], candidate[order]
    new = starts_of_runs(query)
    number = np.cumsum(new) - 1
    chosen = (number < queries) & (np.arange(len(query)) - np.flatnonzero(new)[number] < partners)
    used = np.zeros((2, len(found.contents)), dtype=bool)
    used[0, query[chosen]] = used[1, candidate[chosen]] = True
    rows, pairs = used.any(axis=0), found.pairs[used[0, found.pairs[:, 0]] & used[1, found.pairs[:, 1]]]
    return Pairs(found.rows[rows], found.contents[rows], (np.cumsum(rows) - 1)[pairs])


def with_another_lead(phrases: Phrases, rng: np.random.Generator) -> Phrases:
    """The song without its melody, and with a busy upper voice in that role: more tunes to learn from."""
    rows = phrases.rows
    voice = mix(rows.track, phrases.events.octave[phrases.offsets])
    weight = np.minimum(rows.size, 16) * (phrases.events.octave[phrases.offsets] >= 3) * ~rows.is_melody
    if not weight.any():
        return phrases
    lead = (
        voice == voice[np.searchsorted(np.cumsum(weight), rng.integers(weight.sum()), side="right")]
    ) & ~rows.is_melody
    rest = ~rows.is_melody & (rows.track != rows.track[lead][0])
    return replace(phrases, rows=replace(rows, is_melody=lead)).take(lead | rest)


def true_rows(task: str, phrases: Phrases, filters: PairFilters) -> Ints:
    return (period_rows if task == "completion" else accompaniment_rows)(phrases, filters)
