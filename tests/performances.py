"""One piece, as a sequencer writes it and as people and programs spoil its header."""

import numpy as np

import midi

BARS, TEMPO = 24, 96


def band(seed=1, beats=4):
    """A tune, chords and a bass; in three, every fourth beat is cut out."""
    parts = midi.parts(seed, BARS)
    if beats == 4:
        return parts
    return [
        [
            (at // 4 * 3 + at % 4, min(length, 3 - at % 4), *rest)
            for at, length, *rest in part
            if at % 4 < 3 and (number < 2 or at % 4 == 0)
        ]
        for number, part in enumerate(parts)
    ]


def warped(parts, warp, **options):
    """`warp` maps quarter notes to those of the new file."""
    moved = [
        [(warp(at), warp(at + length) - warp(at), *rest) for at, length, *rest in part] for part in parts
    ]
    return midi.simple(*moved, **options)


def sequenced(parts, tempo=TEMPO, metre=(4, 4), scale=1, late=0):
    header = [(0, midi.tempo(tempo * scale)), (0, midi.metre(*metre))]
    return warped(parts, lambda at: at * scale + late, extra=header)


def seconds(quarters):
    """A player who starts after a while, and speeds up and slows down by a tenth."""
    return 1.3 + 60 / TEMPO * (quarters + 0.5 * np.sin(quarters / 5))


def played(parts, **options):
    return warped(parts, lambda at: 2 * seconds(at), **options)
