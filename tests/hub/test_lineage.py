import json
import shutil
from pathlib import Path

import pytest
from huggingface_hub import ModelCard

import midi
import tiny
from pirhdy_hf import PiRhDyForPreTraining, build_dataset, checkpoint_path, train
from pirhdy_hf.checkpoint import shipped_names
from pirhdy_hf.hub.record import FORMAT_VERSION, Record, stored_config

RELEASED = Path(__file__).parents[1] / "released/0.2.0"
QUICK = {"max_steps": 1, "batch_size": 2, "eval_songs": 0}


@pytest.fixture(scope="module")
def pop909(tmp_path_factory):
    """Its manifest also credits labels, which a ranker does not learn."""
    folder = tmp_path_factory.mktemp("public")
    data = build_dataset(midi.write_songs(folder / "pop909", 3), folder / "data", num_proc=1).folder
    manifest = json.loads((data / "pirhdy_dataset.json").read_text())
    manifest["credits"] += ["model_tags", "genre_map"]
    (data / "pirhdy_dataset.json").write_text(json.dumps(manifest))
    return data


def test_a_card_credits_every_ancestor_and_claims_none_of_their_songs(dataset, pop909, tmp_path):
    child, grandchild = tmp_path / "child", tmp_path / "private-name/grandchild"
    train(task="completion", dataset=pop909, output_dir=child, init_from="pirhdy-base", **QUICK)
    train(task="completion", dataset=dataset, output_dir=grandchild, init_from=child, **QUICK)
    first, second = (ModelCard.load(folder / "README.md") for folder in (child, grandchild))
    assert (first.data.base_model, first.data.datasets) == ("pirhdy-base", ["pop909"])
    assert (second.data.base_model, second.data.datasets) == ("pirhdy-base", None)
    assert "The pop arrangements" in first.text
    assert "Their pop arrangements" in second.text
    for card in (first, second):
        assert "Their songs are from the [Lakh" in card.text
        for untrue in ("The songs are from", "The training songs", "model-labelled", "genre labels"):
            assert untrue not in card.text
    for file in ("README.md", "training.json"):
        assert str(tmp_path.parent) not in (grandchild / file).read_text()


def test_the_data_of_both_phases_is_the_run_s_own(dataset, pop909, tmp_path):
    mix = [{"dataset": str(pop909), "share": 0.5}]
    record = Record.read(tiny.trained("pretrain", dataset, tmp_path, mix=mix, then={"mix": []}, **QUICK))
    assert (record.credits, record.base_credits, record.base_models) == (["pop909"], [], [])


def test_a_record_of_version_1_gets_its_lineage_and_its_baseline():
    folder = RELEASED / "fine-tuned"
    stored, record = json.loads((folder / "training.json").read_text()), Record.read(folder)
    assert (stored["format_version"], record.format_version) == (1, FORMAT_VERSION)
    assert [one["value"] for one in record.results] == [one["value"] for one in stored["results"]]
    card = ModelCard(record.card("mine", stored_config(folder)))
    assert [one.metric_value for one in card.data.eval_results] == [
        round(one["value"], 4) for one in stored["results"] if "guessing" not in one["data"]
    ]
    assert "| guessing without the music | 5 held-out files | accuracy | 0.400 |" in card.text


@pytest.mark.parametrize(
    ("start", "bases"), [("pirhdy-v2", ["pirhdy-v2"]), ("org/a", ["org/a"]), ("a-folder", [])]
)
def test_a_fine_tuned_record_of_version_1_no_longer_claims_its_start_s_songs(tmp_path, start, bases):
    stored = {"recipe": {"model": start}, "credits": ["lakh", "groove"], "format_version": 1}
    (tmp_path / "training.json").write_text(json.dumps(stored))
    record = Record.read(tmp_path)
    assert (record.credits, record.base_models) == ([], bases)
    assert {"lakh", "groove"} <= set(record.base_credits)


def test_a_record_keeps_no_path_that_only_looks_like_a_hub_id(tmp_path):
    recipe = {"dataset": "org/songs", "init_from": "runs/gone", "mix": [{"dataset": "C:\\me\\more"}]}
    Record("pretrain", recipe, datasets=["org/songs"]).write(tmp_path, "mine", {})
    kept = {"dataset": "org/songs", "init_from": "gone", "mix": [{"dataset": "more"}]}
    assert Record.read(tmp_path).recipe == kept
    assert "init_from: gone" in (tmp_path / "README.md").read_text()
    assert not any(Record.read(Path(checkpoint_path(name))).local_paths() for name in shipped_names())


@pytest.mark.parametrize("is_edited", [False, True])
def test_other_weights_in_a_run_s_folder_do_not_inherit_its_card(dataset, tmp_path, is_edited, recwarn):
    card = tiny.trained("pretrain", dataset, tmp_path, **QUICK) / "README.md"
    card.write_text(text := card.read_text() + "My notes." * is_edited)
    model = PiRhDyForPreTraining.from_pretrained(tmp_path)
    model.save_pretrained(tmp_path, max_shard_size="20KB")
    assert (card.read_text(), Record.read(tmp_path).steps) == (text, 1)
    model.pirhdy.centre += 1
    model.save_pretrained(tmp_path)
    assert (card.exists(), Record.read(tmp_path).steps) == (False, 0)
    assert [kept.read_text() for kept in tmp_path.glob("README-*")] == [text] * is_edited
    assert any("is kept as README-" in str(one.message) for one in recwarn) == is_edited


def test_a_card_and_a_record_that_belong_to_no_run_outlive_saving(tmp_path):
    for name in ("README.md", "training.json"):
        (tmp_path / name).write_text("{}")
    tiny.model().save_pretrained(tmp_path)
    assert [(tmp_path / name).read_text() for name in ("README.md", "training.json")] == ["{}", "{}"]


def test_a_parent_without_a_record_adds_nothing(tmp_path):
    shutil.copy(Path(checkpoint_path("pirhdy-base"), "config.json"), tmp_path)
    assert Record().descending_from(str(tmp_path)) == Record()
