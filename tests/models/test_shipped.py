"""Guards for the shipped checkpoints. To store new outputs, run this file with tests/ on the path."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch

import midi
import tiny
from pirhdy_eval.tasks.ranking.evaluate import measure
from pirhdy_eval.tasks.ranking.protocol import SEQUENCED, Pool
from pirhdy_hf import (
    PairFilters,
    PiRhDyCollator,
    PiRhDyEmbedder,
    PiRhDyTokenizer,
    checkpoint_path,
    find_melody,
)
from pirhdy_hf.checkpoint import SHIPPED_FOLDER, shipped_names
from pirhdy_hf.data.columns.rows import song_row
from pirhdy_hf.hub.record import Record
from pirhdy_hf.models.pirhdy.ranker import PhraseRanker
from pirhdy_hf.models.pirhdy.settings import parser_of
from pirhdy_hf.training.augmentation.views import another_view
from pirhdy_tokenization import Song
from pirhdy_tokenization.readers import read_song
from pirhdy_tokenization.sources.walk import iter_sources
from pirhdy_tokenization.sources.workers import map_sources

STORED = Path(__file__).with_name("shipped_outputs.json")
NOTE_ENCODERS = {"pirhdy-v2", "pirhdy-v3", "pirhdy-melody"}


def load(name):
    task = Record.read(Path(checkpoint_path(name))).task
    return task, tiny.HEADS[task].from_pretrained(name), PiRhDyTokenizer.from_pretrained(name)


@torch.no_grad()
def outputs(name):
    if name in ("pirhdy-v2", "pirhdy-v3"):
        return (
            PiRhDyEmbedder.from_pretrained(name).encode(midi.song(5))[::128].astype(float).round(4).tolist()
        )
    if name == "pirhdy-melody":
        return find_melody(midi.song(5), model=name).chance[::40].astype(float).round(4).tolist()
    task, model, tokenizer = load(name)
    song = tokenizer.parse(midi.song(5))
    inputs, phrases = (
        tokenizer(song, return_tensors="pt"),
        tokenizer(list(song.phrases)[:4], return_tensors="pt"),
    )
    found = [model.pirhdy(**inputs).pooler_output[0, :6]]
    if task in ("completion", "accompaniment"):
        found.append(model.score(phrases, phrases)[0])
    elif task != "pretrain":
        found.append(model(**inputs).logits[0, :: 128 if task == "song" else 3])
    return torch.cat(found).double().numpy().round(4).tolist()


@pytest.mark.parametrize("name", shipped_names())
def test_stored_outputs(name):
    np.testing.assert_allclose(outputs(name), json.loads(STORED.read_text())[name], atol=2e-3)


def test_all_are_there_small_and_load_as_float32():
    assert set(json.loads(STORED.read_text())) == set(shipped_names())
    assert len(shipped_names()) == 11
    sizes = {
        name: sum(path.stat().st_size for path in (SHIPPED_FOLDER / name).iterdir())
        for name in shipped_names()
    }
    for name in ("pirhdy-v2", "pirhdy-melody", "pirhdy-gh-v2"):
        assert sizes.pop(name) < 5e6
    assert sizes.pop("pirhdy-v3") < 9e6
    assert sizes.pop("pirhdy-gm-v2") < 8e6  # it holds a copy of the note encoder
    assert sum(sizes.values()) < 25e6
    models = [PiRhDyEmbedder.from_pretrained(name).model for name in shipped_names()]
    assert {weight.dtype for model in models for weight in model.parameters()} == {torch.float32}


@pytest.fixture(scope="module")
def sample(real_data, tokenizer):
    """Most of these songs were trained on: the floors guard against broken weights, and measure nothing."""
    results = map_sources(
        partial(read_song, parser=parser_of(tokenizer)),
        iter_sources([real_data / "clean_midi-sample.tar.gz"]),
        0,
    )
    return {source.md5(): song for source, song in results if isinstance(song, Song)}


def trained_and_not(name, score):
    _, model, tokenizer = load(name)
    torch.manual_seed(0)
    with torch.no_grad():
        return [score(weights, tokenizer) for weights in (model, type(model)(model.config).eval())]


@pytest.mark.parametrize(
    ("name", "task", "floor"), [("pirhdy-gm", "completion", 0.96), ("pirhdy-gh", "accompaniment", 0.8)]
)
def test_ranking_floor(sample, name, task, floor):
    pool = Pool.of(
        [song_row(song) | {"group": n} for n, song in enumerate(sample.values())][:100], task, PairFilters()
    )
    trained, untrained = trained_and_not(
        name, lambda *pair: measure(pool, {name: PhraseRanker(*pair).pairs}, 0, [SEQUENCED], 150)[0]["MAP"]
    )
    assert trained > floor > untrained


@pytest.mark.parametrize("name", sorted(set(shipped_names()) - NOTE_ENCODERS))
def test_unrelated_phrases_are_not_all_alike(sample, name):
    embedder = PiRhDyEmbedder.from_pretrained(name)
    vectors = embedder.encode([song.phrases[len(song.phrases) // 2] for song in sample.values()], "phrase")
    assert abs(embedder.similarity(vectors, vectors).mean()) < 0.1


def test_pretraining_floor(sample):
    def loss(model, tokenizer):
        return float(model(**PiRhDyCollator(tokenizer, "pretrain", centres=4)(list(sample.values()))).loss)

    trained, untrained = trained_and_not("pirhdy-base", loss)
    assert trained < 0.2 < untrained


def test_song_floor(sample):
    """On the first part of the vector: a motif sketch finds a song's own view without training."""
    songs, rng = [song for song in sample.values() if not song.warnings][:50], np.random.default_rng(0)
    views = [another_view(song, rng) for song in songs]

    def margin(model, tokenizer):
        embedder = PiRhDyEmbedder(model, tokenizer)
        cosines = embedder.similarity(
            *(embedder.encode(side)[:, : model.config.song_size] for side in (songs, views))
        )
        return cosines.diagonal().mean() - cosines.mean()

    trained, untrained = trained_and_not("pirhdy-song", margin)
    assert trained > 0.6 > untrained


@pytest.mark.parametrize("labels", ["topmagd", "masd"])
def test_genre_floor(sample, real_data, labels):
    known = json.loads((real_data / "midi_genre_map.json").read_text())[labels]
    songs = [(song, known[md5]) for md5, song in sample.items() if md5 in known][:40]

    def accuracy(model, tokenizer):
        best = [int(model(**tokenizer(song, return_tensors="pt")).logits.argmax()) for song, _ in songs]
        return np.mean(
            [model.config.id2label[label] in true for label, (_, true) in zip(best, songs, strict=True)]
        )

    trained, untrained = trained_and_not(f"pirhdy-genre-{labels}", accuracy)
    assert trained > 0.7 > untrained


if __name__ == "__main__":
    lines = [f"  {json.dumps(name)}: {json.dumps(outputs(name))}" for name in shipped_names()]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
