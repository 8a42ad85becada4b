"""What is published, on every route: the tests read all that a loopback Hub received."""

import json
import shutil
import zipfile
from dataclasses import asdict
from pathlib import Path

import datasets
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from huggingface_hub import DatasetCard, ModelCard, SpaceCard, constants
from transformers import Trainer, TrainingArguments

import hub_server
import midi
import pirhdy_hf
import tiny
from hub_server import ANSWER_LOST, DROPPED
from pirhdy_hf import PiRhDyError, PiRhDyIndex, PiRhDyTokenizer, push_app, push_checkpoint, push_dataset
from pirhdy_hf.app import space
from pirhdy_hf.hub import failures
from pirhdy_hf.hub.record import Record

SECRET = "confidential"
SHARDED = {"max_shard_size": "100KB"}


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """The real client, in this process, with the loopback Hub as its only address."""
    assert datasets.config.HF_HUB_OFFLINE  # it has addresses of its own, and reads this setting only once
    with hub_server.serve() as server:
        template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, server.url)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", server.url)
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr(constants, "HF_HUB_DISABLE_XET", True)
        monkeypatch.setenv("HF_TOKEN", hub_server.TOKEN)
        monkeypatch.setattr(failures, "FIRST_WAIT_SECONDS", 0.001)
        monkeypatch.setattr(space, "PACKAGES", ("pirhdy_cards",))  # the others are large
        monkeypatch.chdir(tmp_path)
        yield server


@pytest.fixture
def checkpoint(tmp_path):
    folder = tmp_path / "run"
    tiny.model().save_pretrained(folder)
    PiRhDyTokenizer().save_pretrained(folder)
    Record("pretrain", {"dataset": "data"}, steps=1234).write(folder, "run", {})
    return folder


def write_song(path, number):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(midi.song(number))
    return path


def readable(data):
    """Parquet files are compressed."""
    if not data.startswith(b"PAR1"):
        return data.decode("latin-1")
    file = pq.ParquetFile(pa.BufferReader(data))
    return repr([file.metadata.metadata, file.read().to_pylist()])


def assert_discreet(hub, tmp_path):
    """Nothing that arrived has a secret or a local path in it, and each card lists all files."""
    sent = [part for _, path, body in hub.received for part in (path.encode(), body)]
    sent += [
        data for repo in hub.repos.values() for files in repo.commits.values() for data in files.values()
    ]
    for text in map(readable, sent):
        assert SECRET not in text
        assert tmp_path.name not in text
    assert hub.repos
    for repo in hub.repos.values():
        listed = repo.files()["README.md"].decode().partition("## Files")[2]
        for name in repo.files():
            assert f"- `{''.join(name.partition('/')[:2])}`: " in listed
            assert "/." not in f"/{name}"


def card_of(hub, kind="models", name="org/a"):
    return hub.repos[kind, name].files()["README.md"].decode()


def test_a_folder_of_save_pretrained_keeps_its_lineage_on_every_later_route(hub, tmp_path):
    pirhdy_hf.PiRhDyModel.from_pretrained("pirhdy-base").save_pretrained(SECRET)
    PiRhDyTokenizer().save_pretrained(SECRET)
    push_checkpoint(SECRET, "org/a")
    loaded = pirhdy_hf.PiRhDyModel.from_pretrained(SECRET)
    shutil.rmtree(SECRET)
    loaded.push_to_hub("org/b")
    assert "lakh" in Record().descending_from("org/b", cache_dir="cache").base_credits
    for name in ("org/a", "org/b"):
        card = ModelCard(card_of(hub, name=name))
        assert card.data.base_model == "pirhdy-base"
        assert "Their songs are from the [Lakh" in card.text
    assert_discreet(hub, tmp_path)


def test_trainer_publishes_the_model_with_its_credit_and_nothing_else(hub, dataset, tmp_path):
    write_song(Path(f"run/{SECRET}.mid"), 1)
    model = pirhdy_hf.PiRhDyForMelodyCompletion.from_pretrained("pirhdy-gm")
    collator = pirhdy_hf.PiRhDyCollator(PiRhDyTokenizer.from_pretrained("pirhdy-gm"), "completion")
    settings = {"max_steps": 1, "remove_unused_columns": False, "use_cpu": True}
    arguments = TrainingArguments("run", push_to_hub=True, hub_model_id="org/a", **settings)
    trainer = Trainer(model, arguments, collator, datasets.load_dataset(str(dataset), split="train[:2]"))
    trainer.train()
    assert "Their songs are from the [Lakh" in card_of(hub)
    trainer.push_to_hub(tags=["mine"])
    assert "mine" in ModelCard(card_of(hub)).data.tags
    assert {"model.safetensors", "preprocessor_config.json"} <= hub.repos["models", "org/a"].files().keys()
    assert_discreet(hub, tmp_path)


# The request


@pytest.mark.parametrize("word", ["no", "n/a"])
def test_a_word_that_says_no_publishes_nothing(hub, pirhdy, dataset, word):
    write_song(Path("songs/a.mid"), 1)
    flags = [
        "--task",
        "pretrain",
        "--dataset",
        dataset,
        "--max_steps",
        1,
        "--eval_songs",
        0,
        "--batch_size",
        2,
    ]
    assert pirhdy("train", *flags, "--output_dir", "run", "--push_to_hub", word).code == 0
    assert pirhdy("build-dataset", "songs", "-o", "data", "--num-proc", 1, "--push-to-hub", word).code == 0
    assert pirhdy("merge-dataset", "data", "-o", "merged", "--push-to-hub", word).code == 0
    assert pirhdy("push", "run", word).code == 1
    for saved in (tiny.model(), tiny.model().config, PiRhDyTokenizer()):
        saved.save_pretrained("saved", push_to_hub=word)
        with pytest.raises(PiRhDyError, match="names no repository"):
            saved.push_to_hub(word)
    assert Path("saved/model.safetensors").exists()
    assert hub.received == []


@pytest.mark.parametrize("word", ["nein", "flase", "private", "y/n", "org/a/b", "org/a--b"])
def test_an_unclear_word_is_refused_before_any_work(hub, pirhdy, songs, dataset, word):
    for command in (
        ["train", "--task", "pretrain", "--dataset", dataset, "--output_dir", "out", "--push_to_hub"],
        ["build-dataset", songs, "-o", "out", "--push-to-hub"],
        ["merge-dataset", dataset, "-o", "out", "--push-to-hub"],
        ["push", "pirhdy-base"],
        ["push", "app"],
    ):
        outcome = pirhdy(*command, word)
        assert outcome.code == 1
        assert word in outcome.err
    for saved in (tiny.model(), tiny.model().config, PiRhDyTokenizer()):
        with pytest.raises(PiRhDyError, match=word):
            saved.save_pretrained("out", push_to_hub=word)
    assert not Path("out").exists()
    assert hub.received == []


def test_no_spelling_of_private_ends_public(hub, checkpoint):
    for number, word in enumerate([True, "true", "Yes", 1]):
        push_checkpoint(checkpoint, f"org/a{number}", private=word)
        PiRhDyTokenizer().save_pretrained("saved", True, repo_id=f"org/b{number}", private=word)
    for options in ({"private": "ture"}, {"privat": True}, {"visibility": "private"}, {"hub_private": True}):
        for saved in (tiny.model(), tiny.model().config, PiRhDyTokenizer()):
            with pytest.raises(PiRhDyError, match=next(iter(options))):
                saved.push_to_hub("org/c", **options)
            with pytest.raises(PiRhDyError, match=next(iter(options))):
                saved.save_pretrained("unsaved", push_to_hub=True, **options)
    assert [repo.private for repo in hub.repos.values()] == [True] * 8
    assert not Path("unsaved").exists()


def test_the_habits_of_transformers_name_the_repository(hub):
    tiny.model().push_to_hub("bare")
    tiny.model().save_pretrained("folder", True, None, True)
    tiny.model().save_pretrained("other", push_to_hub=True, is_main_process=False)
    assert [name for _, name in hub.repos] == ["user/bare", "user/folder"]


# What is sent


def test_a_model_goes_without_paths_and_without_other_files(hub, pirhdy, dataset, checkpoint, tmp_path):
    start = shutil.copytree(checkpoint, tmp_path / SECRET / "start")
    data = shutil.copytree(dataset, tmp_path / SECRET / "data")
    recipe = tiny.recipe("pretrain", data, "trained", init_from=start, max_steps=1, eval_songs=0)
    pirhdy_hf.train(recipe, mix=[{"dataset": f"{SECRET}/data", "share": 0.3}], push_to_hub="org/trained")

    stored = {"task": "completion", "then": {"reader_from": str(tmp_path / SECRET / "encoder")}}
    record = Record("completion", stored | {"init_from": f"{SECRET}/gone"})
    (start / "training.json").write_text(json.dumps(asdict(record)))
    (start / "README.md").write_text(record.card("start", {}))
    for name in (f"{SECRET}.txt", f".pirhdy/{SECRET}", f"model-{SECRET}.safetensors"):
        (start / name).parent.mkdir(exist_ok=True)
        (start / name).write_text(SECRET)
    assert pirhdy("push", start, "org/pushed").code == 0

    for kind in (PiRhDyTokenizer, pirhdy_hf.PiRhDyModel):
        loaded = kind.from_pretrained(start, cache_dir=str(tmp_path / SECRET))
        loaded.push_to_hub("org/by-hand")
        loaded.save_pretrained(tmp_path / SECRET / "saved", push_to_hub=True, repo_id="org/saved", **SHARDED)
    assert len(hub.repos) == 4
    assert "reader_from: encoder" in card_of(hub, name="org/pushed")
    assert_discreet(hub, tmp_path)


def test_a_data_set_names_only_its_songs(hub, pirhdy, tmp_path):
    folder = tmp_path / SECRET / "songs"
    rows = ["path,label,group"]
    for number in range(4):
        write_song(folder / f"{number}.mid", number)
        rows.append(f"{number}.mid,{'ab'[number % 2]},{SECRET}-{number // 2}")
    (folder / "0.chords.lab").write_text("0 1 C")
    (folder / "1.chords.lab").write_text(f"0 1 {SECRET}")
    (folder / f"{SECRET}.keys.lab").write_text("0 1 C")
    (folder / f"{SECRET}.docx").write_text("a letter")
    (folder / f"{SECRET}.mid").write_text("no song")
    (folder / f"{SECRET}.zip").write_bytes(b"PK\x03\x04")
    Path("labels.csv").write_text("\n".join([*rows, f"{SECRET}.mid,{SECRET},{SECRET}"]))
    flags = ["--labels", "labels.csv", "--group-column", "group", "--num-proc", 1]
    pirhdy("build-dataset", folder, "-o", "data", *flags, "--push-to-hub", "org/built")
    pirhdy("merge-dataset", "data", "-o", "merged", "--push-to-hub", "org/merged")
    assert len(hub.repos) == 2
    assert_discreet(hub, tmp_path)
    assert f"{SECRET}.docx" in Path("data/pirhdy_report.jsonl").read_text()

    for name, data in hub.repos["datasets", "org/built"].files().items():
        Path("clone", name).parent.mkdir(parents=True, exist_ok=True)
        Path("clone", name).write_bytes(data)
    assert "songs/3.mid" in Path("clone/pirhdy_report.jsonl").read_text()
    pirhdy("merge-dataset", "clone", "-o", "again")
    again, merged = (
        json.loads(Path(name, "pirhdy_dataset.json").read_text()) for name in ("again", "merged")
    )
    assert again["files"] == merged["files"]


def test_scattered_songs_keep_only_their_own_folders(hub, pirhdy, tmp_path):
    files = [write_song(tmp_path / SECRET / "jazz/a.mid", 1), write_song(tmp_path / "pop/b.mid", 2)]
    with zipfile.ZipFile(f"{SECRET}.zip", "w") as archive:
        archive.writestr(f"{tmp_path}/{SECRET}/rock/c.mid", midi.song(3))
        archive.writestr(f"Users/{SECRET}/Music/d.mid", midi.song(4))
    pirhdy("build-dataset", *files, f"{SECRET}.zip", "-o", "data", "--num-proc", 1, "--push-to-hub", "org/a")
    assert_discreet(hub, tmp_path)
    paths = pq.read_table("data/notes")["path"].to_pylist()
    assert sorted(paths) == ["songs/Music/d.mid", "songs/jazz/a.mid", "songs/pop/b.mid", "songs/rock/c.mid"]


def test_a_space_names_no_folder_above_its_songs_and_drops_an_earlier_index(hub, tmp_path):
    songs = [tmp_path / SECRET / "jazz/a.mid", tmp_path / "other/jazz/a.mid", tmp_path / "top.mid"]
    for number, song in enumerate([*songs, tmp_path / "left.mid"]):
        write_song(song, number)
    with zipfile.ZipFile(f"{SECRET}.zip", "w") as archive:
        archive.writestr("packed.mid", midi.song(5))
    PiRhDyIndex.build([*songs, f"{SECRET}.zip", "left.mid"], "index", style=True, num_proc=0)
    Path("left.mid").unlink()
    PiRhDyIndex.build([*songs, f"{SECRET}.zip", tmp_path / "."], "index", num_proc=0)
    Path(f"index/songs/{SECRET}.parquet").write_text(SECRET)
    push_app("org/a", "index")
    assert_discreet(hub, tmp_path)
    repo = hub.repos["spaces", "org/a"]

    def column(table, name):
        parts = (data for file, data in repo.files().items() if file.startswith(f"index/{table}/"))
        return sorted(cell.as_py() for data in parts for cell in pq.read_table(pa.BufferReader(data))[name])

    names = ["jazz/a.mid", "jazz/a.mid (2)", "packed.mid", "top.mid"]
    assert column("songs", "path") == [f"/songs/{name}" for name in names]
    assert b"left.mid" not in repo.files()["index/pirhdy_index.sqlite"]
    assert SpaceCard(card_of(hub, "spaces")).data.sdk_version != "0.0.1"

    repo.put({"index/notes.txt": b"mine", "LICENSE": b"mine", "pirhdy_cards/of_an_older_release.py": b""})
    with pytest.warns(UserWarning, match="stay in its history"):
        push_app("org/a")
    assert [name for name in repo.files() if "index" in name or "older" in name] == ["index/notes.txt"]
    assert "LICENSE" in repo.files()
    assert "`index/`" not in card_of(hub, "spaces")


@pytest.mark.parametrize(("is_paid", "hardware"), [(True, "cpu-basic"), (False, "zero-a10g")])
def test_a_space_gets_the_hardware_that_its_account_may_have(hub, is_paid, hardware):
    hub.is_paid = is_paid
    push_app("org/a")
    assert hub.repos["spaces", "org/a"].hardware == hardware
    hub.fail("repos/create", 402, "The limit of two Spaces is reached", times=2)
    with pytest.raises(PiRhDyError, match=r"limit of two.*plan"):
        push_app("org/b")


# What is replaced


def test_new_weights_replace_the_earlier_ones_with_their_record(hub, checkpoint, tmp_path):
    push_checkpoint(checkpoint, "org/a")
    repo = hub.repos["models", "org/a"]
    others = {"LICENSE": b"x", "adapter_model.safetensors": b"x", "onnx/model.safetensors": b"x"}
    repo.put(others)
    for number, options in enumerate([SHARDED, {"max_shard_size": "200KB"}, {}, SHARDED]):
        tiny.model().save_pretrained(saved := tmp_path / str(number), **options)
        PiRhDyTokenizer().save_pretrained(saved)
        if number < 3:
            tiny.model().push_to_hub("org/a", **options)
        else:
            push_checkpoint(saved, "org/a")
        own = {path.name for path in saved.iterdir() if path.is_file()}
        assert repo.files().keys() == {*own, *others, "README.md"}
        assert ("model.safetensors" in own) == (not options)
        assert "1234 steps" not in card_of(hub)


def test_a_variant_and_a_tokenizer_replace_no_weights(hub, checkpoint):
    push_checkpoint(checkpoint, "org/a")
    before = hub.repos["models", "org/a"].files().keys()
    PiRhDyTokenizer().push_to_hub("org/a")
    assert "1234 steps" in card_of(hub)
    tiny.model().save_pretrained("half", push_to_hub=True, repo_id="org/a", variant="fp16")
    assert hub.repos["models", "org/a"].files().keys() == {*before, "model.fp16.safetensors"}


def test_the_files_of_another_model_are_never_deleted(hub):
    others = {"config.json": b'{"model_type": "bert"}', "model.safetensors": b"x", "training.json": b"{}"}
    repo = hub.repos["models", "org/a"] = hub_server.Repo(False, others)
    with pytest.raises(PiRhDyError, match="another model's"):
        tiny.model().push_to_hub("org/a", **SHARDED)
    assert repo.files() == others
    tiny.model().push_to_hub("org/a")
    assert repo.files()["training.json"] == b"{}"


@pytest.mark.filterwarnings("ignore:the .* split of")
def test_a_rebuilt_data_set_replaces_its_files_under_an_edited_card(hub, dataset):
    push_dataset(dataset, "org/a")
    repo = hub.repos["datasets", "org/a"]
    edited = card_of(hub, "datasets").replace("---\n", "---\nlicense: cc0-1.0\n", 1) + "\nMy notes.\n"
    repo.put({"README.md": edited.encode(), "notes/train-00000-of-00001.parquet": b"mine"})
    pirhdy_hf.build_dataset(write_song(Path("a.mid"), 1), "data", num_proc=1)
    with pytest.warns(UserWarning, match="its text was kept"):
        push_dataset("data", "org/a")
    built = {path.relative_to("data").as_posix() for path in Path("data").glob("*/*.parquet")}
    assert {name for name in repo.files() if "/" in name} == {*built, "notes/train-00000-of-00001.parquet"}
    card = DatasetCard(card_of(hub, "datasets"))
    named = {path for config in card.data.configs for split in config["data_files"] for path in split["path"]}
    assert named == built
    assert card.data.license == "cc0-1.0"
    assert "My notes." in card.text


def test_a_card_that_was_edited_in_its_folder_is_published_and_then_kept(hub, checkpoint):
    for note in ("My notes.", "More notes."):
        (checkpoint / "README.md").write_text((checkpoint / "README.md").read_text() + note)
        push_checkpoint(checkpoint, "org/a")
        assert note in card_of(hub)
    assert 'from_pretrained("org/a")' in card_of(hub)
    with pytest.warns(UserWarning, match="its text was kept"):
        tiny.model().push_to_hub("org/a", **SHARDED)
    assert "More notes." in card_of(hub)
    assert card_of(hub).count("## Files") == 1
    assert "`model.safetensors.index.json`" in card_of(hub)


def test_edits_on_the_hub_outlive_every_push(hub, checkpoint):
    tiny.model().push_to_hub("org/a", tags=["jazz"])
    repo = hub.repos["models", "org/a"]
    repo.put({"README.md": card_of(hub).replace("---\n", "---\nlicense: cc0-1.0\n", 1).encode()})
    push_checkpoint(checkpoint, "org/a")
    assert "1234 steps" in card_of(hub)
    repo.put({"README.md": card_of(hub).replace("## Use", "My notes.\n\n## Use").encode()})
    (checkpoint / "README.md").write_text("Other notes.")
    for _ in range(2):
        with pytest.warns(UserWarning, match="its text was kept"):
            push_checkpoint(checkpoint, "org/a")
    card = ModelCard(card_of(hub))
    assert "My notes." in card.text
    assert card.data.license == "cc0-1.0"
    assert "jazz" in card.data.tags


def test_a_pull_request_can_be_pushed_to_again(hub, checkpoint):
    tiny.model().push_to_hub("org/a", create_pr=True, **SHARDED)
    push_checkpoint(checkpoint, "org/a", revision="refs/pr/1")
    repo = hub.repos["models", "org/a"]
    assert repo.files() == {}
    assert [name for name in repo.files("refs/pr/1") if name.startswith("model")] == ["model.safetensors"]
    with pytest.raises(PiRhDyError, match="a pull request that the repository has"):
        push_checkpoint(checkpoint, "org/a", revision="refs/pr/2")


# Failures


@pytest.mark.parametrize("status", [429, 500, 503, DROPPED, ANSWER_LOST])
@pytest.mark.parametrize("step", ["repos/create", "/branch/", "validate-yaml", "/commit/"])
def test_a_passing_failure_is_retried(hub, checkpoint, step, status):
    hub.fail(step, status)
    with pytest.warns(UserWarning, match="trying again"):
        commit = push_checkpoint(checkpoint, "org/a", revision="v2")
    repo = hub.repos["models", "org/a"]
    assert repo.files("v2")["model.safetensors"] == (checkpoint / "model.safetensors").read_bytes()
    assert list(repo.commits)[1:] == [commit.oid]


def test_the_wait_is_as_long_as_the_hub_asks(hub, checkpoint, monkeypatch):
    waits = []
    monkeypatch.setattr(failures.time, "sleep", waits.append)
    hub.fail("/commit/", 429, headers={"Retry-After": "7"})
    hub.fail("/commit/", 429, headers={"RateLimit": '"api";r=0;t=55'})
    hub.fail("/commit/", 429, headers={"Retry-After": "3600"})
    with pytest.warns(UserWarning, match="trying again"), pytest.raises(PiRhDyError, match="try again later"):
        push_checkpoint(checkpoint, "org/a")
    assert waits == [7, 55]


@pytest.mark.parametrize(
    ("step", "status", "cause", "remedy"),
    [
        ("repos/create", 401, "Invalid token", "hf auth login"),
        ("repos/create", 402, "A subscription is needed", "plan"),
        ("repos/create", 403, "No right to create", "the token has this right"),
        ("validate-yaml", 400, "license is not valid", "correct the metadata"),
        ("objects/batch", 413, "File too large", "over the Hub's limit"),
        ("/blobs/", 403, "Storage is full", "storage"),
        ("/commit/", 400, "A file was rejected", "try again"),
        ("/commit/", 503, "Down for maintenance", "try again later"),
    ],
)
def test_a_lasting_failure_names_its_cause_and_its_remedy(
    hub, pirhdy, checkpoint, step, status, cause, remedy
):
    hub.fail(step, status, cause, times=failures.ATTEMPTS)
    outcome = pirhdy("push", checkpoint, "org/a")
    assert outcome.code == 1
    assert all(part in outcome.err.splitlines()[-1] for part in ("org/a: the push failed", cause, remedy))
    assert len(hub.failures) == (0 if status == 503 else failures.ATTEMPTS - 1)


def test_a_card_with_broken_metadata_is_refused_before_the_repository_is_made(hub, checkpoint):
    (checkpoint / "README.md").write_text("---\ntags: [\n---\nMine.")
    with pytest.raises(PiRhDyError, match=r"README.md: the metadata"):
        push_checkpoint(checkpoint, "org/a")
    assert hub.received == []


def test_a_parent_on_the_hub_is_named_and_its_credit_is_kept(hub, dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
    pirhdy_hf.push_checkpoint("pirhdy-base", "org/parent")
    recipe = {"task": "pretrain", "dataset": dataset, "output_dir": "run", "max_steps": 1, "eval_songs": 0}
    pirhdy_hf.train(recipe, init_from="org/parent", push_to_hub="org/trained")
    pirhdy_hf.PiRhDyModel.from_pretrained("org/parent").push_to_hub("org/by-hand")
    for name in ("org/trained", "org/by-hand"):
        assert "base_model: org/parent\n" in card_of(hub, name=name)
        assert "Their songs are from the [Lakh" in card_of(hub, name=name)
    assert "init_from: org/parent\n" in card_of(hub, name="org/trained")
