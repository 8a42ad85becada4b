"""MIDI for the tests, written byte by byte so that they can damage it too."""

import struct

import numpy as np

QUARTER = 480
END = b"\x00\xff\x2f\x00"
MAJOR = [0, 2, 4, 5, 7, 9, 11]


def quantity(value):
    groups = [value & 127]
    while value := value >> 7:
        groups.append(value & 127 | 128)
    return bytes(reversed(groups))


def meta(kind, data):
    return bytes([0xFF, kind]) + quantity(len(data)) + data


def metre(numerator, denominator):
    return meta(0x58, bytes([numerator, denominator.bit_length() - 1, 24, 8]))


def tempo(beats_a_minute):
    return meta(0x51, round(60e6 / beats_a_minute).to_bytes(3))


def messages(notes, channel=0, program=0, name=None, resolution=QUARTER):
    """(tick, bytes) for notes of (start, length, pitch[, velocity]), timed in quarter notes."""
    found = [(0, bytes([0xC0 | channel, program]))] + ([(0, meta(3, name))] if name else [])
    ends = [(round((n[0] + n[1]) * resolution), bytes([0x80 | channel, n[2], 0])) for n in notes]
    starts = [(round(n[0] * resolution), bytes([0x90 | channel, n[2], n[3] if n[3:] else 80])) for n in notes]
    return found + ends + starts


def chunk(timed):
    data, now = b"", 0
    for tick, message in sorted(timed, key=lambda item: item[0]):
        data, now = data + quantity(tick - now) + message, tick
    return data + END


def smf(*chunks, division=QUARTER, kind=1):
    header = b"MThd" + struct.pack(">IHHH", 6, kind, len(chunks), division)
    return header + b"".join(b"MTrk" + struct.pack(">I", len(data)) + data for data in chunks)


def simple(*tracks, extra=(), names=()):
    """One chunk and channel for each list of notes; `extra` (quarter, message) pairs get their own."""
    names = [*names, *[None] * len(tracks)]
    chunks = [chunk(messages(notes, channel, name=names[channel])) for channel, notes in enumerate(tracks)]
    return smf(*chunks, chunk([(round(at * QUARTER), message) for at, message in extra]))


def scale(bars=1, beats=4, start=0):
    """Quarter notes up the C major scale."""
    return [(start + beat, 1, 60 + [*MAJOR, 12][beat % 8]) for beat in range(bars * beats)]


def parts(seed, bars=16, shift=0):
    """A random tune over chords and a bass, in C major plus `shift`."""
    rng = np.random.default_rng(seed)
    degree, at, tune, loud = 2, 0.0, [], int(rng.integers(70, 115))
    lengths = [*rng.choice([0.5, 1, 1.5, 2], 3), 0.5, 1]
    while at < 4 * bars:
        length = min(float(rng.choice(lengths)), 4 * bars - at)
        degree = int(np.clip(degree + rng.choice([-2, -1, -1, 0, 1, 1, 2]), -2, 8))
        tune.append(
            (at, length, 72 + degree // 7 * 12 + MAJOR[degree % 7] + shift, loud + int(rng.integers(5)))
        )
        at += length
    roots = [0, *rng.choice([0, 3, 4, 5, 1], bars - 1)[: max(bars - 3, 0)], 4, 0]
    chords, bass = [], []
    for bar, root in enumerate(roots[:bars]):
        chords += [(4 * bar, 4, 48 + MAJOR[(root + step) % 7] + shift, loud - 30) for step in (0, 2, 4)]
        bass += [(4 * bar + beat, 2, 36 + MAJOR[root] + shift, loud - 10) for beat in (0, 2)]
    return tune, chords, bass


def song(seed, bars=16, shift=0, resolution=QUARTER, kind=1, order=(0, 1, 2), name=None):
    notes, programs = parts(seed, bars, shift), (73, 0, 33)
    tracks = [
        messages(notes[part], channel, programs[part], name, resolution) for channel, part in enumerate(order)
    ]
    chunks = [chunk(item for track in tracks for item in track)] if kind == 0 else map(chunk, tracks)
    return smf(*chunks, division=resolution, kind=kind)


def write_songs(folder, count, first=0):
    """`Artist N/Song N.mid`, and for every other song a shorter version in another key."""
    for number in range(first, first + count):
        artist = folder / f"Artist {number}"
        artist.mkdir(parents=True)
        (artist / f"Song {number}.mid").write_bytes(song(number, 48))
        if number % 2 == 0:
            (artist / f"Song {number}.1.mid").write_bytes(song(number, 40, shift=2))
    return folder


def notes_of(score):
    """(start, length, pitch) in quarter notes, sorted."""
    unit = score.ticks_per_quarter
    return sorted((n.time / unit, n.duration / unit, n.pitch) for track in score.tracks for n in track.notes)


def drum_loop(bars=2):
    hits = [(beat, 0.25, (36, 38)[beat % 2], 100 - 20 * (beat % 2)) for beat in range(4 * bars)]
    return smf(chunk(messages(hits, channel=9)))


def styled(seed, style, bars=8):
    """A tune and its bass. Style 0 is low, slow and soft; each further one is higher, faster and louder."""
    tune, _, bass = parts(seed, bars, shift=5 * style - 5)
    tune = [(at, length, pitch, 40 + 30 * style + velocity % 7) for at, length, pitch, velocity in tune]
    return simple(tune, bass, extra=[(0, tempo(70 + 40 * style))])


def write_classes(folder, count=8, styles=("calm", "lively", "wild")):
    """A folder for each style, with `count` songs in it."""
    for style, name in enumerate(styles):
        (folder / name).mkdir(parents=True)
        for number in range(count):
            (folder / name / f"{name}{number}.mid").write_bytes(styled(100 * style + number, style))
    return folder
