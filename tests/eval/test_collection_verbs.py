"""The verbs that measure passages, sets, played music and indexes, on the tests' own songs."""

import numpy as np
import pytest

import midi
from performances import band, seconds, sequenced, warped
from pirhdy_eval.tasks.collection.duplicates import precision_and_recall
from pirhdy_hf import PiRhDyIndex
from pirhdy_hf.data.naming import artist_key, split_of


def rows_of(outcome):
    assert outcome.code == 0, outcome.err
    return outcome.rows[0]["rows"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Three songs by test artists, their index, and benchmarks of one song each."""
    folder = tmp_path_factory.mktemp("verbs")
    artists = [name for number in range(99) if split_of(artist_key(name := f"Artist {number}")) == "test"]
    for seed, artist in enumerate(artists[:3]):
        (own := folder / "songs" / artist).mkdir(parents=True)
        for name in (f"{seed}.mid", f"{seed}.1.mid"):
            (own / name).write_bytes(midi.simple(*band(seed), names=[b"Vocal"], extra=[(0, midi.tempo(96))]))
    PiRhDyIndex.build(folder / "songs", folder / "index", num_proc=0)
    (folder / "pop909/1").mkdir(parents=True)
    (folder / "pop909/1/1.mid").write_bytes(warped(band(9), lambda at: 2 * seconds(at), names=[b"MELODY"]))
    beats = np.arange(96)
    np.savetxt(
        folder / "pop909/1/beat_midi.txt", np.stack([seconds(beats), beats % 2 == 0, beats % 4 == 0], 1)
    )
    (folder / "pop909/labels.csv").write_text("path,split\n1/1.mid,test\n")
    (folder / "asap").mkdir()
    (folder / "asap/a.mid").write_bytes(sequenced(band(8), 100))
    (folder / "asap/a.txt").write_text(
        "".join(f"{0.6 * n}\t{0.6 * n}\t{'b' if n % 4 else 'db'}\n" for n in beats)
    )
    (folder / "asap/labels.csv").write_text("path,piece,beats\na.mid,fugue,a.txt\n")
    return folder


def test_find_and_copies(pirhdy_eval, folder):
    rows = rows_of(pirhdy_eval("find", folder / "index", "--clean", folder / "pop909", "--json"))
    shares = {row["measure"]: row["share"] for row in rows}
    assert shares["right song first"] == shares["right song first, its own file left out"] == 1
    assert shares["copy caught, with its source"] > 0.8
    assert shares["flagged as a copy"] == 0


def test_the_distance_grows_with_the_harm(pirhdy_eval, folder):
    distances = {
        row["the second half"]: row["frechet"]
        for row in rows_of(pirhdy_eval("compare", folder / "songs", "--json"))
    }
    assert distances["as it is"] < distances["100% detuned"]


def test_beats_and_melody_beat_their_baselines(pirhdy_eval, folder):
    rows = rows_of(pirhdy_eval("beats", folder / "songs", "--benchmarks", folder, "--files", 2, "--json"))
    assert {row["songs"] for row in rows} == {"Lakh", "POP909", "ASAP"}
    assert all((row["beat F"] > 0.9) == (row["method"] != "the header") for row in rows)
    scores = {row["method"]: row["F1"] for row in rows_of(pirhdy_eval("melody-notes", folder, "--json"))}
    assert scores["pirhdy melody"] > 0.9
    assert 0.8 < scores["the top note of each chord"] < 1


def test_written_parts_fit_better_than_random_ones(pirhdy_eval, folder):
    done = pirhdy_eval("suggestions", folder / "songs", folder / "index", "--queries", 3, "--json")
    _, borrowed, own, other, continued, with_band, own_ending = rows_of(done)
    assert borrowed["clashes"] < other["clashes"]
    assert own["the song's triad"] == 1
    # Random notes of a scale do not tell their tonic; the band does.
    assert with_band["ends on the tonic"] > own_ending["ends on the tonic"]
    assert continued["outside the key"] < 0.05


def test_precision_and_recall_are_averaged_over_queries():
    groups, truth = np.array([0, 0, 0, 3, 4]), np.array([0, 0, 2, 2, 4])
    assert precision_and_recall(groups, truth, np.arange(5)) == pytest.approx((1 / 3, 1 / 2))
