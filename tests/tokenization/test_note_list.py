"""Notes in seconds, against values worked out on paper."""

import numpy as np
import pytest
import symusic

import midi
from pirhdy_hf import NoNotesError, PiRhDyError, PiRhDyV2Tokenizer
from pirhdy_tokenization.notes.statistics import STATISTICS
from pirhdy_tokenization.sources.walk import iter_sources

tokenizer = PiRhDyV2Tokenizer()


def test_times_follow_the_tempo_map():
    notes = tokenizer.parse(midi.simple(midi.scale(), extra=[(0, midi.tempo(60)), (1.5, midi.tempo(120))]))
    assert notes.onset.tolist() == [0, 1, 1.75, 2.25]
    assert notes.duration.tolist() == [1, 0.75, 0.5, 0.5]


@pytest.mark.parametrize("kind", [1, 2], ids=["symusic", "the forgiving reader"])
def test_the_pedal_holds_the_notes_that_end_under_it(kind):
    pedal = [(round(1.5 * midi.QUARTER), b"\xb0\x40\x7f"), (round(3.5 * midi.QUARTER), b"\xb0\x40\x00")]
    notes = tokenizer.parse(midi.smf(midi.chunk(midi.messages(midi.scale()) + pedal), kind=kind))
    assert notes.sustain.tolist() == [0.5, 1.25, 0.75, 0.5]


def test_a_compound_metre_counts_dotted_quarters():
    dotted = [(1.5 * beat, 1.5, 60) for beat in range(4)]
    notes = tokenizer.parse(midi.simple(dotted, extra=[(0, midi.metre(6, 8))]))
    assert notes.beat.tolist() == [1, 2, 1, 2]
    assert notes.bar.tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("stretch", [0.83, 4 / 3, 1.07])
def test_music_that_ignores_the_header_has_no_beats(stretch):
    tracks = [
        [(at * stretch, length * stretch, *rest) for at, length, *rest in part] for part in midi.parts(1, 64)
    ]
    assert not tokenizer.parse(midi.simple(*tracks)).beat.any()
    assert tokenizer.parse(midi.song(1, 64)).beat.all()


def test_tokens_go_by_chord_and_then_by_pitch():
    # At 120 a minute, 0.05 beats are 25 ms and 0.08 are 40.
    batch = tokenizer(midi.simple([(0, 1, 72), (0.08, 1, 50)], [(0.05, 1, 60)]), return_note_ids=True)
    assert (batch["input_ids"] - 3).tolist() == [60, 72, 50]
    assert batch["note_ids"].tolist() == [2, 0, 1]


def test_the_order_of_tracks_and_one_flat_velocity_say_nothing():
    first, second = (tokenizer(midi.song(1, order=order)) for order in ((0, 1, 2), (2, 0, 1)))
    assert all(np.array_equal(first[name], second[name]) for name in first)
    soft, loud = (tokenizer(midi.simple([(*note, level) for note in midi.scale()])) for level in (30, 110))
    assert all(np.array_equal(soft[name], loud[name]) for name in soft)
    assert not soft["velocities"].any()


@pytest.mark.parametrize(
    "data",
    [
        midi.drum_loop(),
        midi.smf(b"\0\x99\x24\x40\x60\x26\x40" + midi.END),
        midi.simple([(0, 0, 60), (0, 1, 60)]),
        midi.simple([(0, 400, 0), (9000, 1, 127)]),
        midi.simple([(0, 1, 60)]),
    ],
    ids=["drums", "drums never released", "no length", "far apart", "one note"],
)
def test_any_file_with_notes_gives_finite_inputs(data):
    batch = tokenizer(data)
    assert batch["note_statistics"].shape == (STATISTICS,)
    assert all(np.isfinite(values).all() for values in batch.values())


def test_a_file_without_notes_is_refused():
    with pytest.raises(NoNotesError, match="no notes"):
        tokenizer(midi.smf(midi.END))


@pytest.mark.filterwarnings("ignore::pirhdy_hf.MidiRepairWarning")
def test_a_note_that_symusic_leaves_out_is_heard_but_has_no_label():
    data = midi.smf(midi.chunk([*midi.messages(midi.scale()), (midi.QUARTER // 2, b"\x90\x30\x40")]))
    batch = tokenizer(data, return_note_ids=True, note_labels=[5, 6, 7, 8])
    assert batch["note_ids"].tolist() == [0, -1, 1, 2, 3]
    assert batch["labels"].tolist() == [5, -100, 6, 7, 8]


@pytest.mark.filterwarnings("ignore::pirhdy_hf.MidiRepairWarning")
def test_real_files_list_symusic_s_notes_in_its_order(real_data):
    compared = 0
    for source in iter_sources([real_data / "clean_midi-sample.tar.gz"]):
        try:
            tracks = symusic.Score.from_midi(source.data).tracks
        except RuntimeError:
            continue
        notes, compared = tokenizer.parse(source.data), compared + 1
        theirs = np.concatenate([track.notes.numpy()["velocity"] for track in tracks])
        assert np.array_equal(notes.velocity[notes.listed], theirs), source.name
    assert compared > 250


def test_windows_padding_and_their_mistakes():
    long, short = midi.song(1), midi.drum_loop()
    count = len(tokenizer.parse(long))
    assert tokenizer([long, short])["attention_mask"].sum(axis=1).tolist() == [count, 8]
    assert tokenizer([long, short], truncation=True, max_length=20)["onsets"].shape == (2, 20)
    assert tokenizer([short], padding="max_length")["onsets"].shape == (1, 256)
    assert [len(row) for row in tokenizer([long, short], padding=False)["input_ids"]] == [count, 8]
    cut = tokenizer(
        [short, long], max_length=64, stride=16, return_overflowing_tokens=True, return_note_ids=True
    )
    assert cut["overflow_to_sample_mapping"].tolist() == [0, 1, 1, 1]
    assert set(cut["note_ids"][1:].ravel()) == set(range(count))
    for wrong in (
        {"padding": False, "return_tensors": "pt"},
        {"padding": "max_length", "max_length": 2},
        {"note_labels": [[0], [0]]},
        {"return_overflowing_tokens": True, "stride": 256},
    ):
        with pytest.raises(PiRhDyError):
            tokenizer([long, short], **wrong)


@pytest.mark.parametrize("hits", [3, 600])
def test_drums_that_are_never_released_count_like_any_others(hits):
    tune, drums = (
        midi.chunk(midi.messages(midi.scale())),
        midi.messages([(at, 0.25, 42) for at in range(hits)], 9),
    )
    without_releases = [(tick, message) for tick, message in drums if message[0] != 0x89]
    clean, bare = (tokenizer(midi.smf(tune, midi.chunk(own))) for own in (drums, without_releases))
    for name in clean:
        np.testing.assert_array_equal(bare[name], clean[name])
