import hashlib
import tarfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import datasets
import huggingface_hub
import pytest

import midi
from pirhdy_hf.data.building import lakh
from pirhdy_hf.data.manifest import Manifest


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with a small `lmd_matched.tar.gz`."""
    for number in range(3):
        (folder := tmp_path / f"lmd_matched/A/A/A/TRAAA{number}").mkdir(parents=True)
        (folder / f"{hashlib.md5(midi.song(number)).hexdigest()}.mid").write_bytes(midi.song(number))
    with tarfile.open(path := tmp_path / "lmd_matched.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "lmd_matched", "lmd_matched")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv(lakh.MIRROR_VARIABLE, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setattr(datasets.config, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(huggingface_hub.constants, "HF_HUB_OFFLINE", False)
        yield lakh.Archive(path.name, path.stat().st_size, hashlib.md5(path.read_bytes()).hexdigest())
        server.shutdown()


def test_lakh_is_downloaded_checked_and_labelled(pirhdy, mirror, tmp_path, monkeypatch):
    (tmp_path / "genres.cls").write_text("TRAAA0\tNew Age\nTRAAA2\tRock\n")
    command = ("build-dataset", "lakh:matched", "-o", tmp_path / "out", "--labels", tmp_path / "genres.cls")
    refused = pirhdy(*command)
    assert refused.code == 1, refused.err
    assert "checksum mismatch" in refused.err, refused.err
    assert "fb80d01c" in refused.err, refused.err
    monkeypatch.setitem(lakh.ARCHIVES, "lakh:matched", mirror)
    assert pirhdy(*command).code == 0
    manifest = Manifest.of_folder(tmp_path / "out")
    assert manifest.labels == {"genre": ["New Age", "Rock"]}
    assert manifest.credits == ["lakh", "msd"]
    assert manifest.counts["read"] == 3


def test_a_failed_download_is_explained(pirhdy, mirror, tmp_path):
    assert (
        "lmd_full.tar.gz: the download failed (FileNotFound"
        in pirhdy("build-dataset", "lakh:full", "-o", tmp_path / "out").err
    )
