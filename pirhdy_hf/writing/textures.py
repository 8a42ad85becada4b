"""The textures of a collection: a bar of a song's bass and chords, with their instruments and its drums."""

from dataclasses import replace

import numpy as np

from pirhdy_tokenization import Phrase
from pirhdy_tokenization.arrays import best_first
from pirhdy_tokenization.beats.metre import BARS_PER_PHRASE
from pirhdy_tokenization.music import BASS_PROGRAMS, CHROMA_SIZE, HIGHEST_CLASS, OCTAVE
from pirhdy_tokenization.phrases.features.groove import SIXTEENTHS_PER_BAR

from .material import CHORDS, Library
from .patterns import FIFTH, HI_HAT, KICK, OWN_TEXTURES, ROOT, SNARE, WHOLE_CHORD, Pattern, Strokes, Texture
from .pulse import BAR_SIZES, COMPOUND, DOTTED_QUARTER, DUPLE, EIGHTH, QUARTER, SIXTEENTH
from .timing import straight_steps
from .voicing import VOICES

# General MIDI programs that may stay.
CHORD_PROGRAMS = (*range(6), *range(16, 22), *range(24, 28), 46, *range(48, 52), 89)
DRUM_KEYS = np.array([KICK, SNARE, HI_HAT, 46, 51])  # of the groups that a song's groove counts
TEMPO_COST = 4.0  # for each doubling of the tempo
MAX_STROKES_A_SECOND = 5.0
LOOKED_AT = 16  # phrases for each texture that is wanted


def borrowed_textures(library: Library, feel: int, tempo: float, swings: bool, count: int) -> list[Texture]:
    """At most `count` with different rhythms or instruments, and each song's best before any second."""
    material = library.material
    rows = library.rows(CHORDS, BARS_PER_PHRASE * BAR_SIZES[feel])
    own, songs = material.phrases.rows[rows], material.uses.song[rows]
    merits = [
        -TEMPO_COST * abs(np.log2(material.songs.tempo[songs] / tempo)),
        np.isin(own.program, CHORD_PROGRAMS),
        2 * np.isin(material.phrases.rows.program[material.uses.partner[rows]], BASS_PROGRAMS),
        -3 * (own.size / (own.length / QUARTER * 60 / tempo) > MAX_STROKES_A_SECOND),
        material.songs.drums.max(axis=1)[songs] / 2,
    ]
    order = best_first(np.sum(merits, axis=0), len(rows))
    is_again = np.ones(len(order), dtype=bool)
    is_again[np.unique(songs[order], return_index=True)[1]] = False
    found: list[Texture] = []
    for row in rows[order[is_again.argsort(kind="stable")]][: LOOKED_AT * count].tolist():
        one = _texture(library, row, feel, swings)
        sounds = [(other.chord_program, other.bass, other.chords) for other in found]
        if (one.chord_program, one.bass, one.chords) not in sounds and _is_playable(one, feel, swings):
            found.append(one)
        if len(found) == count:
            break
    return found


def _is_playable(texture: Texture, feel: int, swings: bool) -> bool:
    """Sixteenths stumble in a swung tune, and in 3/4 and 6/8 they are mostly a misread source.

    Those two bars are equally long, so each part has to keep the right one's beats, or else neither's.
    """
    parts = [set(pattern[feel].time.tolist()) for pattern in (texture.bass, texture.chords)]
    if any(time % EIGHTH for times in parts for time in times) and (feel != DUPLE or swings):
        return False
    in_two_and_three = [(DOTTED_QUARTER in times, {QUARTER, 2 * QUARTER} & times) for times in parts]
    if feel == COMPOUND:
        return all(in_two or not in_three for in_two, in_three in in_two_and_three)
    return feel == DUPLE or all(QUARTER in in_three or not in_two for in_two, in_three in in_two_and_three)


def _texture(library: Library, row: int, feel: int, swings: bool) -> Texture:
    """Bars of another feel, and what the song lacks, are played in our plainest way."""
    material, plain, song = library.material, OWN_TEXTURES[0], library.material.uses.song[row]
    chords, bass = material.phrases[row], material.phrases[material.uses.partner[row]]
    low, high = _usual_bar(bass), _usual_bar(chords)
    low = replace(low, tone=np.where((low.tone - low.tone[0]) % OCTAVE == 7, FIFTH, ROOT))
    heights, height = np.unique(high.tone, return_inverse=True)
    is_broken = heights[0] != WHOLE_CHORD and len(heights) >= VOICES
    high = replace(high, tone=np.where(is_broken, height * VOICES // len(heights), WHOLE_CHORD))
    place, group = material.songs.drums[song].reshape(-1, SIXTEENTHS_PER_BAR)[: len(DRUM_KEYS)].T.nonzero()
    hits = Strokes(place * SIXTEENTH, np.ones_like(place), DRUM_KEYS[group])
    has_beat = {KICK, SNARE} <= set(hits.tone) and not (swings and (hits.time % EIGHTH).any())

    def with_bar(bars: Pattern, bar: Strokes) -> Pattern:
        return (*bars[:feel], bar, *bars[feel + 1 :])

    return replace(
        plain,
        name=library.path(row),
        tempo=float(material.songs.tempo[song]),
        bass_program=bass.program if bass.program in BASS_PROGRAMS else plain.bass_program,
        chord_program=chords.program if chords.program in CHORD_PROGRAMS else plain.chord_program,
        bass=with_bar(plain.bass, low),
        chords=with_bar(plain.chords, high),
        drums=with_bar(plain.drums, hits) if has_beat and feel == DUPLE else plain.drums,
        phrase=chords,
        sources=(f"texture: {library.source(row)}",),
    )


def _usual_bar(phrase: Phrase) -> Strokes:
    """A voice's bar whose rhythm is most like the others', played straight. A single note has its class."""
    events, size = phrase.events, phrase.length // BARS_PER_PHRASE
    held_chord = Strokes(np.array([0]), np.array([size]), np.array([WHOLE_CHORD]))
    if not len(struck := np.flatnonzero(events.struck)):
        return held_chord
    time = straight_steps(events.time[struck].astype(np.int64)).clip(max=phrase.length - SIXTEENTH)
    time, first, same = np.unique(time, return_index=True, return_inverse=True)
    held = np.bincount(same, np.add.reduceat(events.duration, struck, dtype=np.int64)).astype(np.int64)
    classes = np.bitwise_or.reduceat(events.struck[struck], first)
    tone = np.where(CHROMA_SIZE[classes] > 1, WHOLE_CHORD, HIGHEST_CLASS[classes])
    bar, place = np.divmod(time, size)
    typical = np.bincount(bar, np.bincount(place)[place] - 1.5) - 100 * (np.bincount(bar) == 0)
    usual = Strokes(place, held.clip(SIXTEENTH), tone)[bar == typical.argmax()]
    return usual if usual.time[0] <= QUARTER else usual.joined(replace(held_chord, duration=usual.time[:1]))
