import pytest
import torch
import yaml
from safetensors.torch import load_file

import tiny
from pirhdy_hf import PiRhDyConfig, PiRhDyError
from pirhdy_hf.cli.recipe_flags import parse_flags
from pirhdy_hf.hub.record import Record
from pirhdy_hf.training import loop
from pirhdy_hf.training.recipe_files import read_recipe

THEN = {"max_steps": 3, "learning_rate": 1e-3, "model": {"dropout": 0.3}}


def trained(dataset, folder, **settings):
    tiny.trained("accompaniment", dataset, folder, save_steps=1, eval_songs=0, **settings)
    return load_file(folder / "model.safetensors")


def test_two_phases_are_one_run_on_top_of_another(dataset, tmp_path):
    trained(dataset, tmp_path / "first")
    by_hand = trained(dataset, tmp_path / "second", init_from=str(tmp_path / "first"), **THEN)
    both = tmp_path / "both"
    torch.testing.assert_close(trained(dataset, both, then=THEN, log_with="tensorboard"), by_hand)
    record, config = Record.read(both), PiRhDyConfig.from_pretrained(both)
    assert record.steps == 7
    assert record.recipe["then"] == THEN
    assert config.dropout == 0.3
    assert config.hidden_size == 32


@pytest.mark.parametrize("stop", [2, 4, 6])
def test_a_run_that_overwrote_another_resumes_in_either_phase(dataset, tmp_path, monkeypatch, stop):
    whole, step, steps = trained(dataset, tmp_path / "whole", then=THEN), loop.TrainingLoop.step, []
    trained(dataset, tmp_path / "cut", then=THEN, seed=1)

    def interrupted(*arguments):
        steps.append(None)
        if len(steps) == stop + 1:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(loop.TrainingLoop, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        trained(dataset, tmp_path / "cut", then=THEN, overwrite=True)
    torch.testing.assert_close(trained(dataset, tmp_path / "cut", then=THEN), whole)
    assert len(steps) == 7 + 1


@pytest.mark.parametrize(
    ("then", "message"),
    [
        ({"max_step": 1}, "under `then`: unknown setting 'max_step'"),
        ({"model": {"dropuot": 0.1}}, "unknown setting 'model.dropuot'"),
        ({"output_dir": "elsewhere"}, "output_dir holds for the whole run"),
        (THEN, "already holds README.md"),
    ],
)
def test_what_would_stop_the_second_phase_stops_the_first(dataset, tmp_path, then, message):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(PiRhDyError, match=message):
        trained(dataset, tmp_path, then=then)
    assert [path.name for path in tmp_path.iterdir()] == ["README.md"]


def test_a_flag_holds_for_both_phases(tmp_path):
    file = tmp_path / "recipe.yaml"
    file.write_text(yaml.safe_dump(tiny.recipe("song", "data", "out", then=THEN)))
    phases = read_recipe(*parse_flags([str(file), "--max_steps", "9", "--model.dropout", "0.2"])).phases(
        tmp_path
    )
    assert [(phase.max_steps, phase.model["dropout"]) for phase in phases] == [(9, 0.2)] * 2
    assert read_recipe(*parse_flags([str(file), "--then", "null"])).then is None
