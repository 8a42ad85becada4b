"""Notes that are no pitches though the file does not say so: drums off channel 10, and keyswitches."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache

import numpy as np

from pirhdy_tokenization.arrays import Bools, Ints
from pirhdy_tokenization.midi.performance import Notes, Performance
from pirhdy_tokenization.midi.routing import Routing

KICKS, SNARES, CYMBALS = [35, 36], [37, 38, 39, 40], [42, 44, 46, 51]
KIT_KEYS = [*KICKS, *SNARES, *CYMBALS, 49, 54, 57, 59, 69, 70]
KIT_PROGRAMS = frozenset({0, 1, 8, 16, 24, 25, 32, 40, 48, 56})  # of General MIDI 2, GS and XG
FEW_DRUMS = 6
_IS_KIT_KEY = np.bincount(KIT_KEYS, minlength=128)
_DRUM_WORD = re.compile(
    r"(?<![a-z])(?:(?:bass)?drums?|drum ?(?:kit|set|loop)s?|perc(?:ussions?)?|kick|snare|hi[- ]?hats?"
    r"|cymbals?|schlagzeug|batteri[ae]|bateria)(?![a-z])|ドラム|鼓|打[击擊]|드럼"
)
_PITCHED_WORD = re.compile(r"steel|syn|organ|melod|tuned|timp|chrom|mallet|bell|guit|piano|bass(?! ?drum)")

LOWEST_PIANO_KEY = 21
LOW_SWITCHES_END, HIGH_SWITCHES_START = 36, 84
FIRST_EFFECT_PROGRAM = 112  # from here on, any key makes sense
MAX_SWITCH_SHARE = 0.4
# Instruments that have no notes where sample libraries put their low switches, and their high ones.
_HIGH_INSTRUMENTS = frozenset({40, 41, 56, 59, 64, 65, 66, 68, 69, *range(71, 80), 110})
_LOW_INSTRUMENTS = frozenset({*range(32, 38), 42, 43, 57, 58, 67, 70})


def _histograms(notes: Notes, groups: Ints, count: int) -> Ints:
    """How often each group plays each key."""
    return np.bincount(groups * 128 + (notes.pitch & 127), minlength=count * 128).reshape(count, 128)


def find_drum_tracks(performance: Performance, routing: Routing | None) -> list[int]:
    """A name needs notes that fit it. Without a name, the notes must be a drummer's beyond doubt."""
    notes, names = performance.notes, performance.names
    counts = _histograms(notes, notes.track, len(names))
    totals, on_kit = counts.sum(axis=1).tolist(), (counts @ _IS_KIT_KEY).tolist()
    # All channels of a chunk have its name, which then says nothing about each.
    owners = [lane.chunk for lane in routing.lanes] if routing else names
    sharing = Counter(owner for owner, total in zip(owners, totals, strict=True) if total)
    found = []
    for track, total in enumerate(totals):
        if not total or performance.programs[track] not in KIT_PROGRAMS:
            continue
        if sharing[owners[track]] == 1 and _is_drum_name(names[track]):
            commonest = np.sort(counts[track])[-FEW_DRUMS:].sum()
            is_drums = on_kit[track] >= 0.6 * total or commonest >= 0.95 * total
        else:
            is_drums = on_kit[track] >= 0.85 * total and _is_beat(notes[notes.track == track])
        if is_drums:
            found.append(track)
    return found


@lru_cache(maxsize=4096)  # the same few names come up in file after file
def _is_drum_name(name: str) -> bool:
    plain = unicodedata.normalize("NFKC", name).lower().replace("í", "i")
    return _DRUM_WORD.search(plain) is not None and _PITCHED_WORD.search(plain) is None


def _is_beat(notes: Notes) -> bool:
    """Kick and snare take turns under a cymbal. As pitches, those would be clusters deep in the bass."""
    kicks, snares, cymbals = (notes.start[np.isin(notes.pitch, keys)] for keys in (KICKS, SNARES, CYMBALS))
    if min(len(kicks), len(snares), len(cymbals)) < max(0.05 * len(notes), 2):
        return False
    under_cymbal = all(np.isin(drum, cymbals).mean() >= 0.5 for drum in (kicks, snares))
    in_turn = np.isin(kicks, snares).mean() <= 0.5
    timekeeper = max(int((notes.pitch == key).sum()) for key in CYMBALS)
    return bool(under_cymbal and in_turn and timekeeper >= max(len(kicks), len(snares)))


def find_keyswitches(performance: Performance) -> Bools:
    """A few keys within an octave, far outside the rest of their part, choose an articulation."""
    notes = performance.notes
    parts = np.array(performance.parts, dtype=np.int64)[notes.track]
    counts = _histograms(notes, parts, len(performance.parts))
    is_switch = np.zeros(counts.shape, dtype=bool)
    part_of_key, key = counts.nonzero()
    has_gap = (key[1:] - key[:-1] >= 12) & (part_of_key[1:] == part_of_key[:-1])
    for part in set(part_of_key[1:][has_gap].tolist()):
        keys, program = key[part_of_key == part], performance.programs[part]
        gaps = keys[1:] - keys[:-1]
        if program >= FIRST_EFFECT_PROGRAM:
            continue
        for split in np.flatnonzero(gaps >= 12).tolist():
            for outer, is_low in ((keys[: split + 1], True), (keys[split + 1 :], False)):
                is_few = counts[part, outer].sum() <= MAX_SWITCH_SHARE * counts[part].sum()
                if is_few and _are_switches(outer, int(gaps[split]), program, is_low):
                    is_switch[part, outer] = True
    return is_switch[parts, notes.pitch & 127] if is_switch.any() else np.zeros(len(notes), dtype=bool)


def _are_switches(keys: Ints, gap: int, program: int, is_low: bool) -> bool:
    if np.ptp(keys) > 12:
        return False
    if keys[-1] < LOWEST_PIANO_KEY:
        return gap >= 19 or len(keys) > 1
    if gap < 19 or not (keys[-1] < LOW_SWITCHES_END if is_low else keys[0] >= HIGH_SWITCHES_START):
        return False
    # A DAW exports no program, so only a row of neighbouring keys tells switches from a pedal note.
    is_row = program == 0 and gap >= 24 and len(keys) > 1 and np.ptp(keys) < len(keys)
    return bool(is_row or program in (_HIGH_INSTRUMENTS if is_low else _LOW_INSTRUMENTS))
