"""What each release promised still holds. A folder here is one release, as `record.py` stored it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from datasets import load_dataset
from safetensors.torch import load_file

import examples
import midi
from pirhdy_hf import PiRhDyEmbedder
from released import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
PAGES = [page for release in RELEASES for page in sorted(release.glob("manual/*.md"))]
# Nobody stores the vectors of these commands, so their default checkpoint is free to change.
MAY_TAKE_A_BETTER_MODEL = tuple(
    f"pirhdy {command} {flag}" for command in ("complete", "accompany") for flag in ("-m", "--model")
)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A copy of the release's folder, as the working directory."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


def promised(section):
    return json.loads(Path("surface.json").read_text())[section]


def accepts_the_same_calls(old, new):
    """Whether every call that fits the `old` parameters means the same under the `new` ones."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [new_kind for _, new_kind, _ in new]:
                return False
            continue
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name[name]
        if kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind):
            return False
        if default not in (surface.REQUIRED, new_default):
            return False
    old_names = {name for name, _, _ in old}
    added = [(kind, default) for name, kind, default in new if name not in old_names]
    return all(kind.startswith("VAR_") or default != surface.REQUIRED for kind, default in added)


@pytest.mark.parametrize(
    ("function", "accepted"),
    [
        (lambda a, b=1: None, True),
        (lambda a=0, b=1, c=2, **others: None, True),
        (lambda a, b=2: None, False),
        (lambda a, c=0, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
        (lambda renamed, b=1: None, False),
    ],
)
def test_the_signature_check_tells_a_break_from_an_addition(function, accepted):
    old = surface.parameters(lambda a, b=1: None)
    assert accepts_the_same_calls(old, surface.parameters(function)) == accepted


def test_public_names_and_signatures(release):
    today, then = surface.python_names(), promised("python")
    assert sorted(then.keys() - today.keys()) == []
    assert [name for name, old in then.items() if old and not accepts_the_same_calls(old, today[name])] == []


def test_commands_and_flags(release):
    today, then = surface.surface()["commands"], promised("commands")
    assert sorted(then.keys() - today.keys()) == []
    for flag, old in then.items():
        if old is not None:
            allowed = (surface.REQUIRED, today[flag]["default"])
            assert old["default"] in allowed or flag.startswith(MAY_TAKE_A_BETTER_MODEL), flag
            assert set(old["choices"]) <= set(today[flag]["choices"]), flag


def test_recipe_keys_and_their_defaults(release):
    today, then = surface.recipe_keys(), promised("recipe")
    assert {key: today.get(key, "gone") for key in then} == then


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parents[1].name}/{page.name}")
def test_the_manual_s_examples_run_word_for_word(page, pirhdy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert examples.run_page(page, pirhdy) > 0


def test_checkpoints_give_their_stored_vectors(release):
    with np.load("vectors.npz") as stored:
        for name in {key.split()[0] for key in stored}:
            embedder = PiRhDyEmbedder.from_pretrained(name)
            songs = embedder.encode(sorted(Path("songs").iterdir()), num_proc=0)
            np.testing.assert_allclose(songs, stored[f"{name} song"], atol=1e-4, err_msg=name)
            for level in ("phrase", "event"):
                vectors = embedder.encode("songs/lament.mid", level)[:8]
                np.testing.assert_allclose(vectors, stored[f"{name} {level}"], atol=1e-4, err_msg=name)


@pytest.mark.parametrize(("index", "model"), [("index", "pirhdy-song"), ("own-index", "checkpoint")])
def test_an_index_opens_and_grows(release, pirhdy, index, model):
    def best_hit(query):
        outcome = pirhdy("search", query, index, "-m", model, "--level", "song", "-k", 1, "--json")
        assert outcome.code == 0, outcome.err
        return Path(outcome.rows[0]["path"]).name, outcome.rows[0]["score"]

    assert best_hit("songs/blues.mid") == ("blues.mid", pytest.approx(1, abs=1e-4))
    Path("new.mid").write_bytes(midi.song(1))
    assert pirhdy("index", "new.mid", "-o", index, "-m", model, "--json").rows[0]["added"] == 1
    assert best_hit("new.mid") == ("new.mid", pytest.approx(1, abs=1e-4))
    assert best_hit("songs/blues.mid") == ("blues.mid", pytest.approx(1, abs=1e-4))
    assert len(load_dataset(index, "songs", split="train")) == 6


def test_an_index_serves_phrases_duplicates_and_suggestions(release, pirhdy):
    phrase = pirhdy("search", "songs/lament.mid", "index", "--bar", 5, "-k", 1, "--json").rows[0]
    assert Path(phrase["path"]).name == "lament.mid"
    assert phrase["bars"] == [5, 13]
    assert len(pirhdy("dedupe", "index", "--json").rows) == 2
    assert pirhdy("complete", "songs/lament.mid", "index", "-o", "longer.mid").code == 0


def test_a_data_set_opens_merges_and_is_rebuilt_with_more_songs(release, pirhdy):
    def rows(folder, config):
        splits = load_dataset(folder, config).values()
        return {row["path"]: row for split in splits for row in split}

    old = {config: rows("data", config) for config in ("note_events", "genre")}
    assert len(old["note_events"]) == 5
    Path("songs/new.mid").write_bytes(midi.song(1))
    assert pirhdy("merge-dataset", "data", "-o", "merged").code == 0
    assert pirhdy("build-dataset", "songs", "--labels", "labels.csv", "-o", "data").code == 0
    for config, old_rows in old.items():
        for new_rows in (rows("merged", config), rows("data", config)):
            assert [path for path, row in old_rows.items() if not row.items() <= new_rows[path].items()] == []
    assert "songs/new.mid" in rows("data", "note_events")


def test_a_checkpoint_trains_on_under_a_new_head(release, pirhdy):
    flags = ["--task", "genre", "--dataset", "data", "--init_from", "checkpoint", "--max_steps", 2]
    assert pirhdy("train", *flags, "--output_dir", "genre").code == 0
    labels = pirhdy("genre", "songs/blues.mid", "-m", "genre", "--json").rows[0]["labels"]
    assert {label["label"] for label in labels} == {"blues", "lament", "waltz"}


def test_a_half_finished_run_ends_as_the_release_would_have_ended_it(release, pirhdy):
    assert json.loads(Path("unfinished/training.json").read_text())["steps"] == 3
    outcome = pirhdy("train", "recipe.yaml", "--output_dir", "unfinished")
    assert outcome.code == 0, outcome.err
    resumed, finished = load_file("unfinished/model.safetensors"), load_file("checkpoint/model.safetensors")
    torch.testing.assert_close(resumed, finished, atol=2e-4, rtol=0)
