"""The speed benchmark measures rightly. No test depends on how fast the product is."""

import subprocess
import sys

import pytest

import midi
from pirhdy_eval.speed import benchmarks, processes
from pirhdy_tokenization import PiRhDyError


@pytest.fixture
def two_songs(tmp_path):
    (folder := tmp_path / "input").mkdir()
    for number in range(2):
        (folder / f"{number}.mid").write_bytes(midi.song(number, bars=8))
    (folder / "broken.mid").write_bytes(b"MThd")
    return folder


def test_a_child_s_processor_time_counts():
    busy = [sys.executable, "-c", "import time\nwhile time.process_time() < 0.3: pass"]
    assert processes.timed(lambda: subprocess.run(busy)).processor >= 0.25


def test_every_job_runs_on_the_readable_files(pirhdy, two_songs, monkeypatch):
    codes = []
    monkeypatch.setattr(benchmarks, "pirhdy", lambda *arguments: codes.append(pirhdy(*arguments).code))
    report = benchmarks.evaluate([two_songs], ["parsing", "commands", "build"], most=3, rounds=1)
    timed = [row["what"] for row in report.rows]
    assert timed[:2] == ["parse 2 songs", "the same with MidiTok's REMI"]
    assert timed[-2:] == ["pirhdy embed -m pirhdy-song, 2 songs", "pirhdy build-dataset, 3 files"]
    assert codes == [0] * 9 + [3]


def test_a_wrong_benchmark_is_named(pirhdy_eval, two_songs):
    outcome = pirhdy_eval("speed", two_songs, "--only", "parse")
    assert outcome.code == 1
    assert "parsing" in outcome.err


def test_a_command_that_fails_is_not_timed():
    with pytest.raises(PiRhDyError, match="pirhdy unknown failed"):
        processes.pirhdy("unknown")
