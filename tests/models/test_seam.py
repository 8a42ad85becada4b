"""A checkpoint states its heads, and the tools run plain networks that transformers' classes wrap."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import midi
import tiny
from pirhdy_hf import (
    PiRhDyClassifier,
    PiRhDyEmbedder,
    PiRhDyError,
    PiRhDyV2ForPreTraining,
    checkpoint_path,
    find_beats,
    find_melody,
    suggest_continuations,
)
from pirhdy_hf.checkpoint import Checkpoint
from pirhdy_hf.models.encoder import Encoder
from pirhdy_hf.models.loading import load_note_heads
from pirhdy_hf.training import targets
from systems import needs_linux

SONGS = [midi.song(1), midi.song(2, 4), midi.song(3, 48)]


@pytest.mark.parametrize(
    ("tool", "message"),
    [
        (lambda: find_beats(SONGS[0], model="pirhdy-melody"), "pirhdy-melody: has no head for phase"),
        (lambda: find_melody(SONGS[0], model="pirhdy-song"), "pirhdy-song: has no head for melody"),
        (lambda: PiRhDyClassifier.from_pretrained("pirhdy-gm"), "has no head for song labels"),
        (lambda: suggest_continuations(SONGS[0], SONGS, model="pirhdy-gh"), "has no head for completion"),
    ],
)
def test_a_checkpoint_without_the_head_is_refused_by_name(tool, message):
    with pytest.raises(PiRhDyError, match=message):
        tool()


@pytest.mark.parametrize("name", ["pirhdy-song", "pirhdy-v2"])
def test_the_class_of_transformers_is_on_the_same_weights(name, tmp_path):
    state = torch.get_rng_state()
    embedder = PiRhDyEmbedder.from_pretrained(name)
    assert torch.equal(torch.get_rng_state(), state)
    before, weight = embedder.encode(SONGS, num_proc=0), next(embedder._network.parameters())
    assert next(embedder.model.parameters()).data_ptr() == weight.data_ptr()
    embedder.model.save_pretrained(tmp_path, max_shard_size="1MB")
    embedder.tokenizer.save_pretrained(tmp_path)
    np.testing.assert_array_equal(PiRhDyEmbedder.from_pretrained(tmp_path).encode(SONGS, num_proc=0), before)
    assert embedder.model.bfloat16() is embedder._network


def test_a_wrapped_model_finds_its_lineage_where_its_weights_were(tmp_path):
    shutil.copytree(checkpoint_path("pirhdy-base"), tmp_path / "inner")
    embedder = PiRhDyEmbedder.from_pretrained(tmp_path, subfolder="inner", token="confidential")
    assert b"confidential" not in pickle.dumps(embedder)
    assert "lakh" in embedder.model.config.base_credits


def test_weights_that_are_cut_or_belong_elsewhere_are_refused(tmp_path):
    folder = shutil.copytree(checkpoint_path("pirhdy-v2"), tmp_path / "model")
    other = Path(checkpoint_path("pirhdy-base"), "model.safetensors").read_bytes()
    for data in (other, other[:1000]):
        (folder / "model.safetensors").write_bytes(data)
        with pytest.raises(PiRhDyError, match="weights are damaged"):
            PiRhDyEmbedder.from_pretrained(folder)
    (folder / "model.safetensors").rename(folder / "model.safetensors.index.json").write_text("{}")
    with pytest.raises(PiRhDyError, match="weights are damaged"):
        PiRhDyEmbedder.from_pretrained(folder)


@pytest.mark.parametrize("level", ["song", "note"])
def test_the_batches_of_a_gpu_have_few_shapes_and_give_the_same_vectors(checkpoint_v2, level, monkeypatch):
    embedder, shapes = PiRhDyEmbedder.from_pretrained(checkpoint_v2), []
    alone = embedder.encode(SONGS, level, num_proc=0)
    monkeypatch.setattr(Encoder, "is_accelerated", True)
    embedder.model.embeddings.register_forward_hook(lambda _, __, output: shapes.append(output.shape[:2]))
    for together, own in zip(embedder.encode(SONGS, level, num_proc=0), alone, strict=True):
        np.testing.assert_allclose(together, own, atol=1e-4)
    assert shapes == [(64, 256)]


def test_a_new_head_needs_only_its_module_and_a_recipe(checkpoint_v2, dataset, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    (tmp_path / "black_key.py").write_text(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.setattr(targets, "__path__", [str(tmp_path)])
    heads = ["melody", {"name": "black_key", "size": 2}]
    settings = {"init_from": str(checkpoint_v2), "max_steps": 40, "learning_rate": 0.02}
    run = tiny.trained("notes", dataset, tmp_path / "run", model={"heads": heads}, **settings)
    assert Checkpoint.open(run).heads[1:] == ["melody", "black_key"]
    notes = PiRhDyEmbedder.from_pretrained(run).tokenizer.parse(midi.song(70, shift=1))
    heard = load_note_heads(run, ("black_key",)).log_probabilities(notes, True)["black_key"].argmax(1)
    assert (heard == np.isin(notes.pitch % 12, [1, 3, 6, 8, 10])).mean() > 0.9


def test_a_head_that_stays_keeps_its_weights(checkpoint_v2, dataset, tmp_path):
    settings = {"init_from": str(checkpoint_v2), "max_steps": 1, "learning_rate": 1e-9}
    run = tiny.trained("notes", dataset, tmp_path, model={"heads": ["beat", "melody"]}, **settings)
    old, new = (PiRhDyV2ForPreTraining.from_pretrained(folder) for folder in (checkpoint_v2, run))
    torch.testing.assert_close(*(one.by_head(one.note_head.weight, dim=0)["melody"] for one in (old, new)))
    assert json.loads((run / "config.json").read_text())["heads"] == ["beat", "melody"]


@needs_linux
def test_a_loaded_model_keeps_no_file_mapped_that_windows_could_not_replace(tmp_path):
    tiny.model_v2(PiRhDyV2ForPreTraining).save_pretrained(tmp_path)
    model = PiRhDyV2ForPreTraining.from_pretrained(tmp_path)
    assert str(tmp_path) not in Path("/proc/self/maps").read_text()
    model.save_pretrained(tmp_path)
