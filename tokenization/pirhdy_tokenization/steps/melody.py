"""Step 4: which track carries the melody, and which of its notes are the line."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import compress
from types import ModuleType
from typing import Any

import numpy as np

from pirhdy_tokenization.arrays import Bools, Floats
from pirhdy_tokenization.errors import MidiError
from pirhdy_tokenization.midi.performance import Notes, Performance

from .metre import Bars
from .tracks import Tracks, track_features

AUTO, HIGHEST = "auto", "highest"
PAPER_MIN_SOUNDING = 0.5

_MELODY_WORD = re.compile(
    r"(?<![a-z])(?:lead|main)?(?:melod(?:y|ie|ia|i)|mel|vocals?|voc|vox|voice|canto|chant|gesang|zang"
    r"|voz|voce|voix|singer)(?![a-z])|メロディ|ボーカル|ヴォーカル|旋律|主唱|人[声聲]|멜로디|선율|보컬"
)
# Second voices, and General MIDI patch names such as "Voice Oohs" and "Lead 6 (voice)".
_OTHER_WORD = re.compile(
    r"back|bkg|\bbg|harm|counter|contr[aeo]|echo|delay|d(?:ou)?bl|o+h|a+h|syn|space|solo ?vox|choir"
    r"|chor[eo]|coro|pad|2nd|second|intro|extra|gro?u?p|\bacc|\bsub|lead ?6|(?<!\d)[2-9]\W*$|\bii|サブ|副"
    r"|和[声聲]|伴唱|코러스|서브"
)
# A track with chords is a two-handed part: these say which top notes belong to the left hand.
CHORDAL_NOTES_PER_ONSET, NEIGHBOURS, COVERED_SEMITONES, LOW_SEMITONES = 1.1, 4, 5, 12


@lru_cache(maxsize=4096)  # the same few names come up in file after file
def is_melody_name(name: str) -> bool:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).lower()
    plain = unicodedata.normalize("NFC", plain)
    return _MELODY_WORD.search(plain) is not None and _OTHER_WORD.search(plain) is None


def melody_scores(
    features: Any,
    programs: Any,
    present: Any,
    weights: Mapping[str, Any],
    library: ModuleType = np,
    dropout: Callable[[Any, float], Any] = lambda values, share: values,
) -> Any:
    """A small network on each track, then again beside the strongest signals among all tracks.

    `features` is [..., tracks, features]; `programs`, `present` and the result are [..., tracks]. All are
    arrays of `library`: the tokenizer runs this on NumPy, and its training on torch, with `dropout`.
    """
    scaled = ((features - weights["mean"]) / weights["scale"]).clip(-5, 5)
    present = present[..., None]
    mean = (scaled * present).sum(axis=-2, keepdims=True) / present.sum(axis=-2, keepdims=True)
    inputs = dropout(library.concat([scaled, scaled - mean], axis=-1), 0.15)
    hidden = (inputs @ weights["first"] + weights["programs"][programs]).clip(0, None) * present
    strongest = library.amax(hidden, axis=-2, keepdims=True)
    mixed = dropout(library.concat([hidden, hidden - strongest], axis=-1), 0.2)
    return (mixed @ weights["second"] + weights["bias"]).clip(0, None) @ weights["last"]


def find_melody(
    tracks: Tracks,
    bars: Bars,
    performance: Performance,
    rule: str | int,
    weights: dict[str, Floats],
    source: str,
) -> int:
    """The melody's place in `tracks`. Where a name fits several tracks, the finder picks among them."""
    names, programs = performance.names, performance.programs
    if rule == HIGHEST:
        eligible = tracks.sounding() >= PAPER_MIN_SOUNDING
        return int(np.flatnonzero(eligible | ~eligible.any())[0])  # tracks stand by falling mean pitch
    if rule == AUTO:
        chosen = [is_melody_name(name) for name in names]
    elif isinstance(rule, str):
        chosen = [_fold(name) == _fold(rule) for name in names]
    else:
        chosen = [track == rule for track in range(len(names))]
    parts = set(compress(performance.parts, chosen))  # any of its tracks names a part
    eligible = np.array([track in parts for track in tracks.index.tolist()])
    eligible |= rule == AUTO and not eligible.any()
    if not eligible.any():
        listed = ", ".join(f"{index} {names[index]!r}" for index in sorted(tracks.index))
        raise MidiError(source, f"no pitched track {rule!r} to take the melody from; it has {listed}")
    if eligible.sum() == 1:
        return int(eligible.argmax())
    present = np.ones(len(tracks), dtype=bool)
    scores = melody_scores(track_features(tracks, bars), np.array(programs)[tracks.index], present, weights)
    return int(np.where(eligible, scores, -np.inf).argmax())


def _fold(name: str) -> str:
    return name.strip(" \0").casefold()


def melody_line(tracks: Tracks, track: int, plain: bool) -> Bools:
    """Which notes are the melody: the top note at each onset.

    Unless `plain`, a chordal track keeps out those `under_the_line`, so that a left hand stays accompaniment.
    """
    own = tracks.notes.track == track
    line = own & tracks.is_top
    top = tracks.notes[line]
    if plain or not is_chordal(top, int(own.sum())):
        return line
    line[np.flatnonzero(line)[under_the_line(top)]] = False
    return line


def is_chordal(top: Notes, notes: int) -> bool:
    """For a track with these top notes, and so many notes in all."""
    overlapping = top.end[:-2] > top.start[2:]
    return bool(notes >= CHORDAL_NOTES_PER_ONSET * len(top) or overlapping.sum() > len(top) / 10)


def under_the_line(top: Notes) -> Bools:
    """Which of a track's top notes, in steps, lie under a held note or far below their neighbours."""
    neighbours = np.arange(len(top))[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    is_under = top.pitch < np.sort(top.pitch.take(neighbours, mode="clip"), axis=1)[:, -2] - LOW_SEMITONES
    for back in range(1, 2 * NEIGHBOURS):
        held = top.end[:-back] > top.start[back:] + 1
        is_under[back:] |= held & (top.pitch[:-back] >= top.pitch[back:] + COVERED_SEMITONES)
    return is_under
