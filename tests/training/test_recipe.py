from pathlib import Path

import pytest

from pirhdy_hf import PiRhDyError
from pirhdy_hf.checkpoint import shipped_names
from pirhdy_hf.cli.recipe_flags import parse_flags
from pirhdy_hf.hub.record import Record
from pirhdy_hf.training.recipe_files import read_recipe
from pirhdy_hf.training.tasks import model_class

ROOT = Path(__file__).parents[2]
RECIPE = "task: song\ndataset: data\noutput_dir: out\nlearning_rate: 1e-3\nmodel:\n  hidden_size: 64\n"


def read(tmp_path, text, *flags, encoding="utf-8"):
    (tmp_path / "r.yaml").write_bytes(text.encode(encoding))
    return read_recipe(*parse_flags([str(tmp_path / "r.yaml"), *flags]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_the_file(tmp_path, encoding):
    flags = [
        "--max-steps=7",
        "--streaming",
        "--model.features",
        "[chroma]",
        "--output_dir",
        "007",
        "--sampling.crop",
        "2",
    ]
    recipe = read(tmp_path, RECIPE, *flags, encoding=encoding)
    assert recipe.max_steps == 7
    assert recipe.streaming
    assert recipe.output_dir == "007"
    assert recipe.learning_rate == 0.001
    assert recipe.model == {"hidden_size": 64, "features": ["chroma"]}
    assert recipe.sampling.crop == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_step: 3", "unknown setting 'max_step' .did you mean 'max_steps'"),
        ("sampling: {cropp: 3}", "did you mean 'sampling.crop'"),
        ("batch_size: many", "batch_size: .*not 'many'"),
        ("task: genre", "task is set twice"),
        ("push_to_hub: true", "say where to push"),
        ("push_to_hub: noo", "'noo' is no full name"),
        ("push_to_hub: org/a\nhub_model_id: org/b", "give only one"),
        ("push_to_hub: org/a\nhub_private: ture", "hub_private: .*not 'ture'"),
        ("push_to_hub: org/a\nhub_private:", "hub_private: .*not None"),
        ("max_steps: yes", "max_steps: needs a value"),
        ("max_minutes: 1:30", "max_minutes: .*not '1:30'"),
        ("[", "not a valid recipe"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, line, message):
    with pytest.raises(PiRhDyError, match=f"r.yaml: .*{message}"):
        read(tmp_path, RECIPE + line)


@pytest.mark.parametrize(
    "name", ["1.10", "007", "0x1f", "1e3", "1_0", "no", "On", "true", "2024-01-02", "1:30"]
)
def test_a_name_stays_as_it_was_typed(tmp_path, name):
    keys = ("dataset_revision", "init_from", "genre_config")
    lines = "".join(f"{key}: {name}\n" for key in keys)
    lines += f"mix:\n- {{dataset: {name}, share: 0.1}}\nthen:\n  genre_config: {name}\n"
    in_file = read(tmp_path, RECIPE + lines)
    in_flags = read(tmp_path, RECIPE, *(word for key in keys for word in (f"--{key}", name)))
    assert {getattr(recipe, key) for recipe in (in_file, in_flags) for key in keys} == {name}
    assert in_file.mix[0].dataset == in_file.then["genre_config"] == name


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        *(("mixed_precision", word, "no") for word in ("no", "'no'", "No", "false")),
        ("seed", "010", 10),
        ("max_steps", "1e3", 1000),
        ("max_steps", "10_000", 10000),
        ("keep_best", "no", False),
        ("log_with", "none", None),
        ("dataset_revision", "null", None),
    ],
)
def test_a_value_means_the_same_in_a_file_and_in_a_flag(tmp_path, key, typed, value):
    assert getattr(read(tmp_path, f"{RECIPE}{key}: {typed}"), key) == value
    assert getattr(read(tmp_path, RECIPE, f"--{key}", typed.strip("'")), key) == value


@pytest.mark.parametrize("key", ["max_steps", "output_dir", "dataset_revision"])
def test_a_flag_that_lacks_its_value_is_refused(tmp_path, key):
    with pytest.raises(PiRhDyError, match=f"{key}: needs a value"):
        read(tmp_path, RECIPE, f"--{key}", "--streaming")


def test_no_break_spaces_from_a_web_page_are_spaces(tmp_path):
    assert read(tmp_path, RECIPE.replace(" ", "\u00a0")) == read(tmp_path, RECIPE)


def test_a_name_that_another_reader_made_a_fraction_is_refused():
    with pytest.raises(PiRhDyError, match=r"dataset_revision: .*not 1\.1"):
        read_recipe({"task": "song", "dataset": "a", "output_dir": "b", "dataset_revision": 1.10}, {})


@pytest.mark.parametrize(
    "word", ["no", "No", "n", "0", "off", "false", "'false'", "None", "null", "N/A", "''"]
)
def test_saying_no_gives_no_destination(tmp_path, word):
    ready = f"{RECIPE}hub_model_id: org/a\nhub_private: true\n"
    assert read(tmp_path, f"{ready}push_to_hub: {word}").destination() is None
    assert read(tmp_path, f"{ready}push_to_hub: yes", "--push_to_hub", word.strip("'")).destination() is None


@pytest.mark.parametrize("word", ["yes", "True", "on", "1", "y"])
def test_saying_yes_publishes_under_the_model_id(tmp_path, word):
    flags = ["--push_to_hub", word, "--hub_private", word]
    destination = read(tmp_path, f"{RECIPE}hub_model_id: org/a", *flags).destination()
    assert (destination.repo_id, destination.private) == ("org/a", True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("recipes/*.yaml")), ids=lambda path: path.stem)
def test_the_recipes_are_valid_and_made_the_shipped_checkpoints(path):
    recipe = read_recipe(path, {})
    kind = model_class(recipe.task).config_class
    settings = dict(recipe.model)
    if "heads" in settings:  # a song head takes its labels from the data
        settings["heads"] = [
            head if isinstance(head, str) else head | {"labels": ["a"]} for head in settings["heads"]
        ]
    assert kind(**settings).to_dict().items() >= settings.items()
    if path.stem in shipped_names():
        ignored = {"dataset": "", "init_from": ""}
        wanted = recipe.essence()
        for part in (*wanted.get("mix", ()), *wanted.get("then", {}).get("mix", ())):
            part["dataset"] = Path(part["dataset"]).name
        assert Record.read(ROOT / "pirhdy_hf/checkpoints" / path.stem).recipe | ignored == wanted | ignored
