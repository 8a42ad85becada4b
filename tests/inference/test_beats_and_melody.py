"""`pirhdy beats` and `pirhdy melody`, and the files that they write."""

import numpy as np
import pytest
import symusic
from matplotlib.image import imread
from mir_eval.beat import f_measure

import midi
from performances import BARS, TEMPO, band, played, seconds, sequenced
from pirhdy_hf import MidiError, NoNotesError, find_beats, find_melody
from pirhdy_tokenization.midi.writing.editing import EditableFile

EXTRAS = [
    (0, midi.meta(3, "Ständchen".encode("latin-1"))),
    (0, b"\xf0\x05\x7e\x7f\x09\x01\xf7"),
    (7.3, b"\xb0\x40\x7f"),
    (9.1, b"\xb0\x40\x00"),
    (11.7, b"\xe0\x00\x50"),
    (12, b"\xd0\x30"),
    (13, midi.meta(5, b"la")),
    (14, b"\xf7\x01\xfa"),
]


def messages(data):
    """Everything but tempo and metre, without its time."""
    chunks = EditableFile.of(data, "file").chunks
    return [
        [one[1:] for one in (*chunk.channel, *chunk.meta) if one[1] not in (0x51, 0x58)] for chunk in chunks
    ]


def sounds(data):
    tracks = symusic.Score.from_midi(data).to("second").tracks
    return np.array(
        sorted(
            (note.pitch, note.velocity, round(note.time, 2), note.time, note.end)
            for track in tracks
            for note in track.notes
        )
    )[:, [0, 1, 3, 4]]


def test_the_beats_follow_the_rubato_and_the_written_file_lies_on_them(pirhdy, tmp_path):
    (take := tmp_path / "take.mid").write_bytes(played(band(), extra=EXTRAS, names=[b"right hand"]))
    [found] = pirhdy("beats", take, "-o", tmp_path / "out.mid", "--json").rows
    true = seconds(np.arange(4 * BARS))
    assert f_measure(true, np.array(found["beats"])) > 0.97
    assert f_measure(true[::4], np.array(found["downbeats"])) > 0.97
    assert found["tempo"] == pytest.approx(TEMPO, rel=0.05)

    written = (tmp_path / "out.mid").read_bytes()
    assert messages(written) == messages(take.read_bytes())
    np.testing.assert_allclose(sounds(written), sounds(take.read_bytes()), atol=0.002)
    score = symusic.Score.from_midi(written)
    chords = np.unique(score.tracks[1].notes.numpy()["time"])
    assert (
        abs(chords[:, None] - np.asarray(score.get_downbeats())).min(axis=1).max()
        < score.ticks_per_quarter / 32
    )


def test_a_true_header_is_the_answer_unless_it_is_doubted():
    data = sequenced(band(), 90, (6, 8), late=3)
    found = find_beats(data, grid="file")
    assert found.beats[:3] == pytest.approx([2, 3, 4])
    assert found.downbeats[:2] == pytest.approx([2, 4])
    assert [find_beats(sequenced(band()), grid=grid).grid for grid in ("auto", "estimate")] == [
        "file",
        "estimate",
    ]


@pytest.mark.parametrize(
    "data", [midi.drum_loop(8), midi.simple([(0, 1, 60)]), midi.simple([(0.01, 1, 60), (40, 1, 62)])]
)
def test_any_notes_get_beats_and_keep_their_times(data, tmp_path):
    assert find_beats(data, tmp_path / "out.mid").beats
    np.testing.assert_allclose(sounds((tmp_path / "out.mid").read_bytes()), sounds(data), atol=0.002)


def test_a_batch_goes_into_a_folder_and_never_over_its_inputs(pirhdy, tmp_path):
    (takes := tmp_path / "takes").mkdir()
    for name, data in {"a.mid": played(band()), "b.kar": midi.song(1, 4), "bad.mid": b"text"}.items():
        (takes / name).write_bytes(data)
    done = pirhdy("beats", takes, "-o", tmp_path / "out")
    assert done.code == 3
    assert sorted(path.name for path in tmp_path.glob("out/takes/*")) == ["a.mid", "b.kar.mid"]
    for output, message in (
        (takes, "lies in an input"),
        (tmp_path, "would be replaced"),
        (tmp_path / "x.mid", "name a folder"),
    ):
        assert message in pirhdy("beats", takes, "-o", output).err
    with pytest.raises(MidiError, match="7,200 seconds"):
        find_beats(midi.simple([(10**5, 1, 60)]))


def test_the_melody_of_one_track_moves_to_its_own_with_the_pedal(pirhdy, tmp_path):
    tune, chords, bass = band()
    above = [(4 * bar, 4, 96, 30) for bar in range(0, BARS, 2)]
    (piano := tmp_path / "piano.mid").write_bytes(played([tune + chords + bass + above], extra=EXTRAS))
    assert pirhdy("melody", piano, "-o", tmp_path / "out.mid").code == 0
    written = (tmp_path / "out.mid").read_bytes()
    np.testing.assert_array_equal(sounds(written), sounds(piano.read_bytes()))
    melody = symusic.Score.from_midi(written).tracks[-1]
    assert melody.name == "Melody"
    assert len(melody.pedals) == 1
    true = {(round(2 * seconds(at) * midi.QUARTER), pitch) for at, _, pitch, _ in tune}
    found = {(note.time, note.pitch) for note in melody.notes}
    assert 2 * len(true & found) / (len(true) + len(found)) > 0.9
    assert pirhdy("melody", piano, "-o", piano).code == 1


def test_the_melody_of_a_band_keeps_its_instrument_and_a_name_decides(tmp_path):
    found = find_melody(midi.song(1, order=(2, 0, 1)), tmp_path / "out.mid")
    assert set(found.notes.track[found.is_melody]) == {1}
    assert symusic.Score(tmp_path / "out.mid").tracks[-1].program == 73
    named = find_melody(midi.simple(*band(), names=[None, None, b"Vocal"]))
    assert named.is_melody.tolist() == (named.notes.track == 2).tolist()
    assert find_melody(midi.simple(midi.scale(2))).is_melody.all()
    with pytest.raises(NoNotesError, match="only drums"):
        find_melody(midi.drum_loop())


def test_the_roll_shows_what_was_found(pirhdy, tmp_path):
    (take := tmp_path / "take.mid").write_bytes(played([[note for part in band() for note in part]]))
    assert pirhdy("plot", "roll", take, "--found", "-o", tmp_path / "roll.png").code == 0
    pixels = imread(tmp_path / "roll.png")
    assert (pixels[..., 0] > pixels[..., 2] + 0.3).sum() > 500
    refused = pirhdy("plot", "roll", take, "--found", "--melody", "0", "-o", tmp_path / "other.png")
    assert "give one of the two" in refused.err


def test_lyrics_say_which_notes_are_the_melody():
    sung = [(at, length, pitch - 12, 45) for at, length, pitch, _ in midi.parts(8)[0]]
    found = find_melody(
        midi.simple(sung, *midi.parts(3), extra=[(note[0], midi.meta(5, b"la")) for note in sung])
    )
    assert found.is_melody.tolist() == (found.notes.track == 0).tolist()
