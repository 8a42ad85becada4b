"""What the app's server refuses and keeps. Every address here is this test's own."""

import os
import re
import signal
import subprocess
import sys
from unittest.mock import Mock
from urllib.parse import urlsplit

import httpx2
import pytest

import midi
import performances
from pirhdy_hf.app.serving import LOOPBACK
from pirhdy_hf.app.sheet import header_bars, sheet_of
from pirhdy_tokenization import parser
from pirhdy_tokenization.sources.files import as_source
from systems import needs_posix


@pytest.mark.filterwarnings("ignore:.*of its files are gone")
def test_the_server_keeps_to_itself(url, collection):
    assert urlsplit(url).hostname == LOOPBACK
    assert httpx2.get(url, headers={"host": "another.invalid"}).status_code == 400
    path = str(collection.parent / "songs/slow.mid")
    assert "no longer in the collection" in httpx2.post(f"{url}api/song", params={"song": path}).text
    assert "the file is empty" in httpx2.post(f"{url}api/sheet", params={"name": path}).text
    for route in ("map?colour=folders", "similar", "find", "complete?bars=4", "accompany?borrow=on"):
        answer = httpx2.post(f"{url}api/{route}", content=midi.song(0), timeout=None)
        assert answer.is_success
        assert collection.parent.name not in answer.text


def test_a_port_in_use_and_a_folder_that_is_no_index_get_one_line(url, pirhdy, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert "cannot listen on" in pirhdy("app", "--port", urlsplit(url).port).err
    assert "not an index" in pirhdy("app", tmp_path).err


@needs_posix
def test_no_upload_is_stored_and_nothing_outlives_a_sigterm(tmp_path):
    def stored():
        return {file: file.read_bytes() for file in tmp_path.glob("pirhdy*/**/*") if file.is_file()}

    command, settings = [sys.executable, "-m", "pirhdy_hf", "app"], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=settings, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(found[0] for line in process.stderr if (found := re.search(r"http://\S+", line)))
            before = stored()
            assert httpx2.post(f"{url}api/sheet", content=midi.song(1), timeout=None).is_success
            assert stored() == before != {}
        finally:
            process.terminate()
    assert not list(tmp_path.glob("pirhdy*"))


@pytest.mark.parametrize("data", [midi.song(1), midi.drum_loop(4)], ids=["tune", "drums"])
def test_a_sheet_comes_from_one_reading(data, monkeypatch):
    monkeypatch.setattr(parser, "read_bytes", reading := Mock(wraps=parser.read_bytes))
    assert sheet_of(as_source(data), "cpu")["bars"]
    assert reading.call_count == 1


def test_the_bars_to_find_are_those_of_the_roll():
    band = performances.band()
    assert header_bars(as_source(performances.sequenced(band)), 5, 8) == (5, 8)
    # The header of a played file has a bar every two seconds.
    first, last = (int(performances.seconds(quarter) // 2) + 1 for quarter in (32.2, 47.8))
    assert header_bars(as_source(performances.played(band)), 9, 12) == (first, last)
