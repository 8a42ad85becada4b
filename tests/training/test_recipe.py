from pathlib import Path

import pytest

from pirhdy_hf import PiRhDyError
from pirhdy_hf.cli.recipe_flags import parse_flags
from pirhdy_hf.hub.loading import shipped_names
from pirhdy_hf.hub.record import Record
from pirhdy_hf.training.recipe_files import read_recipe
from pirhdy_hf.training.setups.choice import setup_class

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
        ("[", "not a valid recipe"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, line, message):
    with pytest.raises(PiRhDyError, match=f"r.yaml: .*{message}"):
        read(tmp_path, RECIPE + line)


@pytest.mark.parametrize("path", sorted(ROOT.glob("recipes/*.yaml")), ids=lambda path: path.stem)
def test_the_recipes_are_valid_and_made_the_shipped_checkpoints(path):
    recipe = read_recipe(path, {})
    kind = setup_class(recipe).config_class
    assert kind(**recipe.model).to_dict().items() >= recipe.model.items()
    if path.stem in shipped_names():
        ignored = {"dataset": "", "init_from": ""}
        wanted = recipe.essence()
        for part in wanted.get("mix", []):
            part["dataset"] = Path(part["dataset"]).name
        assert Record.read(ROOT / "pirhdy_hf/checkpoints" / path.stem).recipe | ignored == wanted | ignored
