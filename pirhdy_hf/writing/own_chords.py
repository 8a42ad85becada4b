"""The chords that a file has already: as symbols, or as notes beside its melody."""

import re

import numpy as np

from pirhdy_hf.inference.listening.charts import NO_CHORD_SYMBOL
from pirhdy_hf.inference.listening.harmony import choose_chords
from pirhdy_tokenization.arrays import Bools, Ints, starts_of_runs, where
from pirhdy_tokenization.chords import FORMS, QUALITIES, Chord
from pirhdy_tokenization.midi.messages import MARKER, TRACK_NAME, is_onset
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.music import OCTAVE

from .chord_symbols import MIN_SHARE_OF_SYMBOLS, Texts, is_symbol, readings, text_series
from .our_tracks import is_our_backing
from .pulse import BAR_LINE, EIGHTH, Pulse
from .tune import UserTune

CHORDS_TRACK = "Chords"  # it has the markers of a backing
UNSTATED = -1
SILENT = 0  # the class of no chord
MIN_SHARE = 0.25  # of a beat; a shorter note is no part of a block chord
MIN_CLASSES = 3  # pitch classes in a bar; fewer are no harmony
HIGHEST_BASS = 47  # MIDI pitch; a chord that lies higher is inverted only for the hand's sake
MAX_BARS_TO_A_LETTER = 3  # bare letters that lie farther apart name sections
LAST_BARS = 2  # the last symbol holds to the end only if that is no farther, so not under a continuation
MAX_REST_BARS = 8  # a longer silence has no chords
_PLAIN_NOTE = re.compile(r"[A-G][#b]?|(?i:do|re|mi|fa|sol|la|si)")


def own_chords(tune: UserTune) -> tuple[Ints, Bools]:
    """For each beat: its chord's class or `UNSTATED`, and whether a marker of the user's has it."""
    pulse = tune.heard.pulse
    marked, written = _from_symbols(tune, pulse)
    is_empty = pulse.by_bar(pulse.chroma(tune.voices).sum(axis=1)) == 0
    run = starts_of_runs(is_empty).cumsum()
    is_long_rest = is_empty & (np.bincount(run, pulse.accent == BAR_LINE)[run] > MAX_REST_BARS)
    sources = [marked, _from_notes(tune, pulse), written, np.where(is_long_rest, SILENT, UNSTATED)]
    return np.select([chords != UNSTATED for chords in sources], sources, UNSTATED), marked != UNSTATED


def _from_symbols(tune: UserTune, pulse: Pulse) -> tuple[Ints, Ints]:
    """Each beat's chord class or `UNSTATED`: by the user's markers; and by our own, or by other texts."""
    chunks, (marked, other) = tune.chunks, np.full((2, len(pulse)), UNSTATED)
    middles = (tune.ticks(pulse.start) + tune.ticks(pulse.end)) / 2

    for (track, kind), texts in text_series(chunks).items():
        symbols = [(tick, text) for tick, text in texts if text == NO_CHORD_SYMBOL or is_symbol(text)]
        if not (symbols := [one for one in symbols if one[0] < middles[-1]]):
            continue
        chunk, beats = chunks[track], middles.searchsorted([tick for tick, _ in symbols], side="right")
        chords, last_bar = np.full(len(pulse), UNSTATED), pulse.bar[beats[-1]]
        for (_, symbol), beat in zip(symbols, beats.tolist(), strict=True):
            chords[beat:] = _class_of(symbol)
        if is_our_backing(chunk):
            onsets = [tick for tick, status, _, velocity in chunk.channel if is_onset(status, velocity)]
            is_played = np.isin(
                pulse.bar, pulse.bar[tune.ticks(pulse.end - 1).searchsorted(onsets).clip(max=len(pulse) - 1)]
            )
            other[is_played] = chords[is_played]
        elif _are_chords(symbols, texts, pulse.bar[beats], kind == MARKER):
            if pulse.bar[-1] - last_bar > LAST_BARS:
                chords[pulse.bar > last_bar] = UNSTATED
            # Once the user has edited our chords, their notes say more than their markers.
            is_first = kind == MARKER and (0, TRACK_NAME, CHORDS_TRACK.encode()) not in chunk.meta
            own = marked if is_first else other
            np.copyto(own, chords, where=own == UNSTATED)
    return marked, other


def _are_chords(symbols: Texts, texts: Texts, bars: Ints, in_markers: bool) -> bool:
    """And not the letters of sections, the names of the melody's notes, or words such as "Am" and "La"."""
    names = [text for _, text in symbols]
    has_signs = not all(map(_PLAIN_NOTE.fullmatch, names))
    if not in_markers:
        return has_signs and len(set(names)) > 1 and len(symbols) >= MIN_SHARE_OF_SYMBOLS * len(texts)
    is_rehearsal = "".join(dict.fromkeys(names)) in "ABCDEFG"
    are_close = len(bars) > 1 and np.median(np.diff(bars)) <= MAX_BARS_TO_A_LETTER
    return has_signs or are_close or not is_rehearsal


def _class_of(symbol: str) -> int:
    if not (chords := readings(symbol)):
        return SILENT if symbol == NO_CHORD_SYMBOL else UNSTATED
    root, quality, bass = chords[0].root, chords[0].quality, chords[0].bass
    return Chord(root, quality, bass if (quality, bass) in FORMS else 0).number


def _from_notes(tune: UserTune, pulse: Pulse) -> Ints:
    """Each beat's chord class, or `UNSTATED` in a bar where the other notes make no harmony.

    Block chords are read as they stand. Anything else is as the network hears it.
    """
    blocks, backing = _block_chords(tune.others, pulse), tune.others[~_only_follows(tune.others, tune.melody)]
    classes = (pulse.by_bar(pulse.chroma(backing)) >= MIN_SHARE).sum(axis=1)
    has_harmony = (classes >= MIN_CLASSES) | (pulse.by_bar((blocks != UNSTATED) * 1.0) > 0)
    scores = np.log(tune.heard.chords + 1e-9)
    scores[:, SILENT] = -np.inf
    return np.where(has_harmony, np.where(blocks == UNSTATED, choose_chords(scores), blocks), UNSTATED)


def _only_follows(notes: Notes, melody: Notes) -> Bools:
    """Which notes double one of the melody, or are a second voice close to it."""
    sung = melody[melody.start.searchsorted(notes.start).clip(max=len(melody) - 1)]
    _, moment, counts = np.unique(notes.start, return_inverse=True, return_counts=True)
    is_alone, interval = counts[moment] == 1, sung.pitch - notes.pitch
    return (sung.start == notes.start) & ((interval % OCTAVE == 0) | (is_alone & (abs(interval) < OCTAVE)))


def _block_chords(notes: Notes, pulse: Pulse) -> Ints:
    """For each beat in which all notes were struck together and make a chord, its class."""
    chords = np.full(len(pulse), UNSTATED)
    note, beat, shares = pulse.overlaps(notes)
    note, beat = note[shares > MIN_SHARE], beat[shares > MIN_SHARE]
    order = beat.argsort(kind="stable")
    firsts = where(starts_of_runs(beat[order]))
    for own, rows in zip(beat[order][firsts], np.split(note[order], firsts[1:]), strict=False):
        if np.ptp(notes.start[rows]) < EIGHTH:
            chords[own] = _named(notes.pitch[rows])
    return chords


def _named(pitches: Ints) -> int:
    """A seventh chord may lack its fifth. Of two names for the notes, that of the lowest as root wins."""
    lowest = int(pitches.min())
    for root in dict.fromkeys(np.sort(pitches) % OCTAVE):
        heard, bass = set(((pitches - root) % OCTAVE).tolist()), int(lowest - root) % OCTAVE
        for quality, tones in QUALITIES.items():
            if heard == set(tones) or (quality in ("7", "maj7", "min7") and heard == set(tones) - {7}):
                is_inverted = lowest <= HIGHEST_BASS and (quality, bass) in FORMS
                return Chord(int(root), quality, bass * is_inverted).number
    return UNSTATED
