"""What each release promised still holds. A folder here is one release, as `record.py` stored it."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch
from datasets import load_dataset
from safetensors.torch import load_file

import examples
import midi
from pirhdy_hf import PiRhDyEmbedder, PiRhDyIndex
from released import names

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


def changed_pages():
    """A page whose examples are those of one of today's pages is run by `tests/test_docs.py`."""
    todays = [examples.examples_of(page) for page in examples.manual_pages(ROOT)]
    released = [page for release in RELEASES for page in sorted(release.glob("manual/*.md"))]
    return [page for page in released if examples.examples_of(page) not in todays]


def stored(*files):
    """A test's cases: each of the files, in each release that has it."""
    cases = [(release, file) for release in RELEASES for file in files if (release / file).exists()]
    ids = [f"{release.name}/{file}" for release, file in cases]
    return pytest.mark.parametrize(("release", "name"), cases, ids=ids, indirect=["release"])


every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name, indirect=True)


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """A copy of the release's folder, as the working directory."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


def promised(section):
    return json.loads(Path("names.json").read_text())[section]


@every_release
def test_the_manual_s_python_names_exist(release):
    assert [name for name in promised("python") if not names.has_python_name(name)] == []


@pytest.mark.parametrize(
    "name", ["pirhdy_hf.Gone", "pirhdy_hf.Song.gone", "pirhdy_hf.PiRhDyEmbedder.similarity(gone=)"]
)
def test_a_python_name_that_is_gone_is_noticed(name):
    assert not names.has_python_name(name)


@every_release
def test_the_manual_s_commands_and_flags_exist(release):
    today = {" ".join(words) for words in names.commands()}
    assert [command for command in promised("commands") if command not in today] == []


@every_release
def test_the_manual_s_recipe_keys_keep_their_defaults(release):
    today, then = names.recipe_keys(), promised("recipe")
    assert {key: today.get(key, "gone") for key in then} == then


def test_only_what_a_manual_shows_is_promised(tmp_path):
    (tmp_path / "README.md").write_text(
        "Run `pirhdy embed songs --level phrase`, or `PiRhDyEmbedder.encode(songs, level=...)`. Set `seed`."
    )
    assert names.shown_names(tmp_path) == {
        "python": [f"pirhdy_hf.PiRhDyEmbedder{rest}" for rest in ("", ".encode", ".encode(level=)")],
        "commands": ["pirhdy", "pirhdy embed", "pirhdy embed --level", "pirhdy embed --level phrase"],
        "recipe": {"seed": 0},
    }


@pytest.mark.parametrize("page", changed_pages(), ids=lambda page: f"{page.parents[1].name}/{page.name}")
def test_the_manual_s_examples_run_word_for_word(page, pirhdy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert examples.run_page(page, pirhdy) > 0


@every_release
def test_checkpoints_give_their_stored_vectors(release):
    load = cache(PiRhDyEmbedder.from_pretrained)
    with np.load("vectors.npz") as released:
        for key, expected in released.items():
            name, level = key.split()
            if level == "song":
                vectors = load(name).encode(sorted(Path("songs").iterdir()), num_proc=0)
            else:
                vectors = load(name).encode("songs/lament.mid", level)[: len(expected)]
            np.testing.assert_allclose(vectors, expected, atol=1e-4, err_msg=key)


@every_release
def test_the_default_checkpoint_gives_the_stored_vectors(release, pirhdy):
    assert pirhdy("embed", "songs", "-o", "today.npz").code == 0
    in_python = PiRhDyEmbedder.from_pretrained().encode(sorted(Path("songs").iterdir()), num_proc=0)
    with np.load("vectors.npz") as released, np.load("today.npz") as today:
        np.testing.assert_allclose(today["embedding"], released["pirhdy-song song"], atol=1e-4)
        np.testing.assert_allclose(in_python, released["pirhdy-song song"], atol=1e-4)


@stored("index", "own-index", "v2-index", "style-index")
def test_an_index_opens_and_grows(release, pirhdy, name):
    model = {"own-index": "checkpoint", "v2-index": "pirhdy-v2"}.get(name, "pirhdy-song")
    how = ["--style"] if name == "style-index" else ["--level", "song"]

    def best_hit(query):
        outcome = pirhdy("search", query, name, "-m", model, *how, "-k", 1, "--json")
        assert outcome.code == 0, outcome.err
        return Path(outcome.rows[0]["path"]).name, outcome.rows[0]["score"]

    assert best_hit("songs/blues.mid") == ("blues.mid", pytest.approx(1, abs=1e-4))
    Path("new.mid").write_bytes(midi.song(1))
    assert pirhdy("index", "new.mid", "-o", name, "-m", model, "--json").rows[0]["added"] == 1
    assert best_hit("new.mid") == ("new.mid", pytest.approx(1, abs=1e-4))
    assert best_hit("songs/blues.mid") == ("blues.mid", pytest.approx(1, abs=1e-4))
    assert len(load_dataset(name, "songs", split="train")) == 6


@every_release
def test_an_index_serves_phrases_duplicates_and_suggestions(release, pirhdy):
    phrase = pirhdy("search", "songs/lament.mid", "index", "--bar", 5, "-k", 1, "--json").rows[0]
    assert Path(phrase["path"]).name == "lament.mid"
    assert phrase["bars"] == [5, 13]
    assert len(pirhdy("dedupe", "index", "--json").rows) == 2
    assert pirhdy("complete", "songs/lament.mid", "index", "-o", "longer.mid").code == 0


@stored("style-index")
def test_an_index_finds_a_tune(release, pirhdy, name):
    outcome = pirhdy("find", "songs/waltz.mid", "--index", name, "--track", 0, "--bars", "1-8", "--json")
    assert {Path(row["path"]).name for row in outcome.rows} == {"waltz.mid", "waltz-rearranged.mid"}


@stored("uploads-index")
def test_uploads_need_no_files(release, name):
    waltz = Path("songs/waltz.mid").read_bytes()
    shutil.rmtree("songs")
    index = PiRhDyIndex.open(name)
    index.add({"new": midi.song(1)})
    assert len(index) == 6
    assert index.duplicates_of(waltz)[0].path == "upload-waltz"
    assert index.similar_to("upload-waltz", 1, style=True, metre="3/4")[0].facts.tags


@stored("annotated-data")
def test_a_data_set_s_timed_labels_train_the_heads(release, pirhdy, name):
    flags = ["--task", "analysis", "--dataset", name, "--init_from", "pirhdy-v3", "--batch_size", 2]
    assert pirhdy("train", *flags, "--max_steps", 1, "--output_dir", "heads").code == 0
    assert pirhdy("analyze", "songs/waltz.mid", "-m", "heads", "--json").rows[0]["chords"]


@every_release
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


@every_release
def test_a_checkpoint_trains_on_under_a_new_head(release, pirhdy):
    flags = ["--task", "genre", "--dataset", "data", "--init_from", "checkpoint", "--max_steps", 2]
    assert pirhdy("train", *flags, "--output_dir", "genre").code == 0
    labels = pirhdy("genre", "songs/blues.mid", "-m", "genre", "--json").rows[0]["labels"]
    assert {label["label"] for label in labels} == {"blues", "lament", "waltz"}


@stored("fine-tuned")
def test_a_fine_tuned_model_gives_its_stored_predictions(release, pirhdy, name):
    def probabilities(rows):
        return {(row["path"], one["label"]): one["score"] for row in rows for one in row["labels"]}

    released = map(json.loads, Path("predictions.jsonl").read_text().splitlines())
    today = pirhdy("predict", "songs", "-m", name, "--json").rows
    assert probabilities(today) == pytest.approx(probabilities(released), abs=1e-3)


@stored("unfinished", "notes-unfinished")
def test_a_half_finished_run_ends_as_the_release_would_have_ended_it(release, pirhdy, name):
    prefix = name.removesuffix("unfinished")
    assert json.loads(Path(name, "training.json").read_text())["steps"] == 3
    halfway = flattened(name)
    outcome = pirhdy("train", f"{prefix}recipe.yaml", "--output_dir", name)
    assert outcome.code == 0, outcome.err
    resumed, finished = flattened(name), flattened(f"{prefix}checkpoint")
    # Adam blows up the rounding of a gradient near zero, so a weight or two depend on the processor.
    assert ((resumed - finished).abs() > 2e-4).sum() <= 2
    assert (resumed - finished).abs().max() < 1e-3 < (halfway - finished).abs().max()


def flattened(folder):
    weights = load_file(f"{folder}/model.safetensors")
    return torch.cat([weights[name].flatten().float() for name in sorted(weights)])
