"""Plain tunes of eight bars, as (start, length, pitch) in quarter notes."""

import numpy as np

import midi

RHYTHM = [1, 0.5, 0.5, 1, 1, 1, 0.5, 0.5, 2] * 3 + [1, 0.5, 0.5, 1, 1, 4]


def in_rhythm(*pitches):
    starts = np.cumsum([0, *RHYTHM[:-1]]).tolist()
    return list(zip(starts, RHYTHM, [pitch for some in pitches for pitch in some], strict=True))


MAJOR_TUNE = in_rhythm(
    [72, 74, 76, 79, 76, 77, 76, 74, 72],
    [76, 77, 79, 81, 79, 77, 76, 72, 74],
    [72, 74, 76, 79, 72, 69, 71, 72, 67],
    [76, 77, 76, 74, 71, 72],
)
MINOR_TUNE = in_rhythm(
    [69, 71, 72, 76, 72, 74, 72, 71, 69],
    [72, 74, 76, 77, 76, 74, 72, 69, 71],
    [69, 71, 72, 76, 69, 65, 64, 68, 69],
    [72, 74, 72, 71, 68, 69],
)
DORIAN_TUNE = in_rhythm(
    [62, 65, 67, 69, 69, 71, 72, 71, 69],
    [65, 67, 69, 67, 64, 60, 64, 65, 62],
    [74, 72, 71, 69, 69, 71, 72, 67, 69],
    [65, 67, 65, 64, 60, 62],
)
MIXOLYDIAN_TUNE = in_rhythm(
    [67, 71, 72, 74, 74, 77, 76, 72, 74],
    [67, 71, 72, 74, 71, 69, 67, 69, 65],
    [67, 71, 72, 74, 79, 77, 76, 72, 74],
    [71, 69, 67, 69, 65, 67],
)


def in_metre(metre, rhythm):
    """A file of eight bars in this rhythm, with the pitches of the major tune."""
    pitches, starts = [pitch for _, _, pitch in MAJOR_TUNE], np.cumsum([0, *rhythm * 8]).tolist()
    return midi.simple(list(zip(starts, rhythm * 8, pitches, strict=False)), extra=[(0, midi.metre(*metre))])


def moved(notes, later=0, up=0):
    return [(at + later, length, pitch + up) for at, length, pitch in notes]


def swung(notes, ratio):
    def warp(at):
        return at // 1 + np.interp(at % 1, [0, 0.5, 1], [0, ratio, 1])

    return [(warp(at), warp(at + length) - warp(at), pitch) for at, length, pitch in notes]


def signature(sharps, minor=False):
    return midi.meta(0x59, bytes([sharps % 256, minor]))
