"""`harmonize`: what a musician insists on holds whatever the network believes."""

from dataclasses import replace

import numpy as np
import pytest

import midi
from pirhdy_hf import PiRhDyError, harmonize
from pirhdy_hf.writing.harmonizing import progressions
from pirhdy_hf.writing.tune import UserTune
from pirhdy_tokenization.chords import CHORD_CLASSES, read_chord
from pirhdy_tokenization.parser import Parser
from tunes import DORIAN_TUNE, MAJOR_TUNE, MINOR_TUNE, MIXOLYDIAN_TUNE, moved, signature

SCALE = set(midi.MAJOR)


@pytest.fixture(params=range(3))
def chords_of(request):
    """The chord at each quarter note, from a head that is sure of nonsense."""
    rng = np.random.default_rng(request.param)

    def chords(data):
        tune = UserTune.read(data, Parser())
        nonsense = rng.dirichlet(np.full(CHORD_CLASSES, 0.01), len(tune.heard.pulse))
        vars(tune)["heard"] = replace(tune.heard, chords=nonsense, keys=None)
        return by_quarter(next(progressions(tune)).spans())

    return chords


def by_quarter(spans):
    return [span.label for span in spans for _ in range(round(2 * (span.end - span.start)))]


def tones(labels):
    return {tone for label in labels for tone in read_chord(label).pitch_classes}


def markers(texts, every, kind=6):
    return [(every * place, midi.meta(kind, text.encode())) for place, text in enumerate(texts.split())]


def test_a_leading_note_gets_the_dominant_and_the_tune_closes_in_minor(chords_of):
    chords = chords_of(midi.simple(MINOR_TUNE))
    assert all(
        chords[int(at)] in ("E:maj", "E:7", "E:maj/3", "E:7/3") for at, _, key in MINOR_TUNE if key == 68
    )
    assert chords[-4:] == ["A:min"] * 4
    assert tones(chords) <= SCALE | {8}


def test_the_chords_follow_a_change_of_key(chords_of):
    keys = [(0, signature(0)), (32, signature(-5))]
    chords = chords_of(midi.simple(MAJOR_TUNE + moved(MAJOR_TUNE, 32, 1), extra=keys))
    assert tones(chords[:32]) <= SCALE
    assert tones(chords[32:]) <= {(tone + 1) % 12 for tone in SCALE}
    assert chords[-5:-3] == ["Ab:7", "Db:maj"] or chords[-5:-3] == ["Ab:maj", "Db:maj"]


@pytest.mark.parametrize(("tune", "tonic"), [(DORIAN_TUNE, "D:min"), (MIXOLYDIAN_TUNE, "G:maj")])
def test_a_modal_tune_keeps_its_mode_and_closes_on_its_own_tonic(chords_of, tune, tonic):
    chords = chords_of(midi.simple(tune))
    assert tones(chords) <= SCALE
    assert chords[-1] == tonic != chords[-5]


def test_a_chord_track_wins_and_the_bars_without_it_are_filled(chords_of):
    blocks = [(57, 60, 64), (53, 57, 60, 64), (55, 60, 64), (50, 54, 57)]
    track = [(4 * bar, 4, pitch) for bar, block in enumerate(blocks) for pitch in block]
    chords = chords_of(midi.simple(MAJOR_TUNE, track, names=[b"Melody"]))
    assert chords[:16:4] == ["A:min", "F:maj7", "C:maj", "D:maj"]
    assert (len(chords), chords[-1]) == (32, "C:maj")


def test_a_second_voice_in_thirds_is_no_chord_track(chords_of):
    thirds = [
        (at, length, pitch - (3 if (pitch - 3) % 12 in SCALE else 4)) for at, length, pitch in MAJOR_TUNE
    ]
    assert tones(chords_of(midi.simple(MAJOR_TUNE, thirds, names=[b"Melody"]))) <= SCALE


def test_chord_symbols_win(chords_of):
    chords = chords_of(midi.simple(MAJOR_TUNE, extra=markers("Am Dm7 C/E N.C. F#m7b5 Gsus4 G7 Ab", 4)))
    assert chords[::4] == ["A:min", "D:min7", "C:maj/3", "N", "F#:hdim7", "G:sus4", "G:7", "Ab:maj"]


@pytest.mark.parametrize(
    "texts", [markers("A B", 16), markers("La la La Do", 1, 5), markers("Intro Verse", 16)]
)
def test_sections_and_lyrics_are_no_chords(texts):
    assert harmonize(midi.simple(MAJOR_TUNE, extra=texts)) == harmonize(midi.simple(MAJOR_TUNE))


def test_the_shipped_head_finds_the_chords_that_a_tune_spells_out():
    bars = [(60, 64, 67, 64), (65, 69, 72, 69), (64, 67, 72, 67), (62, 67, 71, 67), (57, 60, 64, 69)]
    tune = [
        (4 * bar + beat, 1, pitch + 2) for bar, own in enumerate(bars * 2) for beat, pitch in enumerate(own)
    ]
    roots = [read_chord(label).root for label in by_quarter(harmonize(midi.simple([*tune, (40, 4, 62)])))]
    assert np.mean(roots[:40] == np.repeat([2, 7, 2, 9, 11] * 2, 4)) >= 0.75


@pytest.mark.parametrize(("eighths", "rhythm"), [(5, [1, 1.5]), (7, [1, 1, 1.5]), (9, [1.5, 1, 0.5, 1.5])])
def test_twelve_odd_bars_of_eighths_get_about_one_chord_each(eighths, rhythm):
    lengths, pitches = rhythm * 12, [pitch for *_, pitch in MAJOR_TUNE] * 3
    tune = list(zip(np.cumsum([0, *lengths]).tolist(), lengths, pitches, strict=False))
    spans = harmonize(midi.simple(tune, extra=[(0, midi.metre(eighths, 8))]))
    assert 4 <= len(spans) <= 14


def test_a_long_silence_has_no_chord_and_one_note_has_one():
    chords = by_quarter(harmonize(midi.simple(moved(MAJOR_TUNE, 8) + moved(MAJOR_TUNE, 120))))
    assert [label == "N" for label in chords] == [True] * 8 + [False] * 32 + [True] * 80 + [False] * 32
    assert 0 in tones(span.label for span in harmonize(midi.simple([(0, 1, 60)])))


def test_the_command_prints_a_chart_and_writes_markers_that_are_read_again(pirhdy, tmp_path):
    (tune := tmp_path / "tune.mid").write_bytes(midi.simple(MINOR_TUNE))
    done = pirhdy("harmonize", tune, "-o", tmp_path / "marked.mid")
    assert done.out.startswith("A minor\n   1  0:00  | ")
    rows = pirhdy("harmonize", tmp_path / "marked.mid", "--json", "-o", tmp_path / "again.mid").rows
    assert [row["label"] for row in rows] == [span.label for span in harmonize(tune, tmp_path / "tune.lab")]
    assert (tmp_path / "again.mid").read_bytes() == (tmp_path / "marked.mid").read_bytes()
    assert (tmp_path / "tune.lab").read_text().endswith("16.0000\tA:min\n")
    with pytest.raises(PiRhDyError, match="pirhdy-v2"):
        harmonize(tune, model="pirhdy-v2")
