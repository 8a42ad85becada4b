import pickle
from collections import Counter
from functools import partial
from itertools import islice

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

import midi
import tiny
from pirhdy_hf import (
    PiRhDyCollator,
    PiRhDyEmbedder,
    PiRhDyError,
    PiRhDyV2Config,
    PiRhDyV2ForPreTraining,
    PiRhDyV2Model,
    build_dataset,
)
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.heads import STANDARD_HEADS
from pirhdy_hf.models.pirhdy_v2.songs import WHITENED_SCALE
from pirhdy_hf.training import loop
from pirhdy_hf.training.augmentation.note_windows import draw_windows
from pirhdy_hf.training.batches import BatchStream
from pirhdy_hf.training.devices import has_fast_bfloat16
from pirhdy_hf.training.optimizer import learning_rate_factor
from pirhdy_hf.training.recipe import Recipe
from pirhdy_hf.training.sampling import Sampling
from pirhdy_hf.training.tasks import new_task
from pirhdy_hf.training.tasks.notes import corrupted


def setup_of(dataset, **settings):
    return new_task(Recipe.of(tiny.recipe("notes", dataset, "unused", **settings)))


@pytest.fixture(scope="module")
def drums(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("drums") / "groove").mkdir()
    for bars in range(1, 9):
        (folder / f"{bars}.mid").write_bytes(midi.drum_loop(bars))
    return build_dataset(folder, folder.with_name("data"), num_proc=1).folder


def test_every_objective_falls_and_the_song_vectors_end_centred(dataset, songs, tmp_path):
    settings = {"max_steps": 80, "keep_best": False, "learning_rate": 0.01}
    setup = setup_of(dataset, **settings)
    model = PiRhDyV2ForPreTraining.from_pretrained(tiny.trained("notes", dataset, tmp_path, **settings))
    with torch.no_grad():
        before, after = (
            sum(one(**batch).losses for batch in setup.held_out("train"))
            for one in (setup.model.eval(), model)
        )
    assert (after < before)[: len(STANDARD_HEADS)].all()
    vectors = PiRhDyEmbedder.from_pretrained(tmp_path).encode(sorted(songs.rglob("*.mid")), num_proc=0)
    assert abs((vectors @ vectors.T).mean()) < 0.15


def test_whitening_plays_down_what_differs_within_a_song():
    config = PiRhDyV2Config(hidden_size=24, num_attention_heads=1, whitened_layers=[0])
    pooler = PiRhDyV2Model(config).pooler
    torch.manual_seed(0)
    songs = torch.randn(400, len(pooler.mean))
    windows = songs[:, None] + 0.05 * torch.randn(400, 4, len(pooler.mean))
    windows[..., 0] = torch.randn(400, 4)
    pooler.fit_whitening(songs, windows)
    deviations = (songs[:, : pooler.whitened_size] @ pooler.whitening).std(0)
    assert deviations[0] < 0.4 * deviations[1:].min()
    assert deviations.square().mean().sqrt() == pytest.approx(WHITENED_SCALE, abs=0.02)


def test_the_labels_restore_what_the_inputs_hide_or_replace(dataset):
    rng, sampling, row = (
        np.random.default_rng(0),
        Sampling(),
        StoredDataset.open(dataset).table("train", "notes")[0],
    )
    changed = 0
    for _ in range(30):
        (window,) = draw_windows(row, 1, 64, 1.0, sampling, rng)
        arrays = corrupted(window, sampling, rng)
        labels, hidden = (
            dict(zip([head.name for head in STANDARD_HEADS], arrays["labels"].T, strict=True)),
            arrays["input_ids"] == 1,
        )
        restored = np.where(hidden, labels["pitch"], arrays["input_ids"] - 3 + labels["shift"] - 12)
        assert sorted(restored) == sorted(window.notes.pitch)
        assert not arrays["velocities"][labels["velocity"] >= 0].any()
        assert not arrays["sustains"][labels["duration"] >= 0].any()
        assert not arrays["beats"][labels["phase"] >= 0].any()
        assert (arrays["program_ids"][labels["family"] >= 0] <= 1).all()
        changed += (labels["shift"][~hidden] != 12).sum()
    assert changed > 100


def test_a_mix_gives_each_data_set_its_share_and_its_credit(dataset, drums):
    setup = setup_of(dataset, mix=[{"dataset": str(drums), "share": 0.25, "all_splits": True}])
    rng = np.random.default_rng(0)
    paths = [fetch(rng)["path"] for fetch in islice(setup.mixed_songs().endless(), 400)]
    assert Counter(path.split("/")[0] for path in paths) == pytest.approx(
        {"songs": 300, "groove": 100}, abs=2
    )
    assert len({path for path in paths if path.startswith("groove")}) == 8
    assert [fetch(rng)["path"] for fetch in islice(setup.mixed_songs().endless(123), 50)] == paths[123:173]
    assert setup.credits() == ["groove"]
    with pytest.raises(PiRhDyError, match="must leave some"):
        setup_of(dataset, mix=[{"dataset": str(drums), "share": 0.5}] * 2)


def test_a_run_resumes_exactly_with_another_number_of_workers(dataset, drums, tmp_path, monkeypatch):
    settings = {"max_steps": 7, "save_steps": 3, "mix": [{"dataset": str(drums), "share": 0.3}]}
    whole, step = tiny.trained("notes", dataset, tmp_path / "whole", **settings), loop.TrainingLoop.step

    def interrupted(run, batches):
        if run.progress.step == 4:
            raise KeyboardInterrupt
        return step(run, batches)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop.TrainingLoop, "step", interrupted)
        tiny.trained("notes", dataset, tmp_path / "cut", num_workers=2, **settings)
    cut = tiny.trained("notes", dataset, tmp_path / "cut", num_workers=1, **settings)
    torch.testing.assert_close(
        *(load_file(run / "model.safetensors") for run in (cut, whole)), atol=0, rtol=0
    )


def test_workers_that_are_not_forked_get_the_batches_without_the_data(dataset):
    setup = setup_of(dataset)
    sent = pickle.dumps(BatchStream(setup.mixed_songs(), setup.sampler, 0, 4, 0, 0, 1))
    torch.testing.assert_close(next(iter(pickle.loads(sent))), next(setup.batches()))
    assert len(pickle.dumps(setup.songs.table)) < setup.songs.table._table.nbytes / 10


def test_bfloat16_is_chosen_only_where_it_is_fast(monkeypatch):
    for fast in (False, True):
        monkeypatch.setattr(torch.cpu, "get_capabilities", lambda fast=fast: {"avx512_bf16": fast})
        assert has_fast_bfloat16(torch.device("cpu")) == fast


def test_the_schedule_can_stay_level_before_it_decays():
    factors = [learning_rate_factor(done, 0.1, 0.2) for done in (0.05, 0.1, 0.8, 0.9, 1)]
    assert factors == pytest.approx([0.5, 1, 1, 0.5, 0])


def test_a_compiled_run_traces_one_graph_and_ends_as_a_plain_one(dataset, tmp_path, monkeypatch):
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    monkeypatch.setattr(torch, "compile", partial(torch.compile, backend=backend, fullgraph=True))
    runs = [tiny.trained("notes", dataset, tmp_path / str(on), torch_compile=on) for on in (False, True)]
    assert len(graphs) == 1
    torch.testing.assert_close(*(load_file(run / "model.safetensors") for run in runs))
    with pytest.raises(PiRhDyError, match="torch_compile is for the task notes"):
        tiny.trained("song", dataset, tmp_path / "song", torch_compile=True)


def test_the_collator_pads_to_one_shape_and_serves_a_config_s_own_heads(dataset):
    task = setup_of(dataset, model={"heads": ["beat", "melody"]})
    batch = PiRhDyCollator(task.tokenizer, "notes", heads=task.model.config.heads)([midi.drum_loop(1)])
    assert batch["labels"].shape == (2, 256, 2)
    assert batch["attention_mask"].sum() < 256
    assert task.model(**batch).losses.shape == (3,)
