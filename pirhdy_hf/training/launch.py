"""A whole run: the setup and the loop, for each phase of a recipe."""

from pathlib import Path

from accelerate import Accelerator

from pirhdy_hf.hub.record import Record
from pirhdy_hf.models.configuration import check_model_settings
from pirhdy_hf.training.setups.choice import new_setup, setup_class

from .loop import TrainingLoop, check_unused, new_accelerator
from .recipe import Recipe
from .state import STATE_FILE, Progress, read_progress


def _run(recipe: Recipe, accelerator: Accelerator, earlier: Record | None = None) -> Progress:
    # All processes set up at once, so that none waits at a barrier. `datasets` locks its own cache.
    return TrainingLoop(new_setup(recipe), accelerator, earlier).train()


def _run_phases(recipe: Recipe, accelerator: Accelerator) -> int:
    """Returns the steps of both. What would stop the second phase is found before the first begins."""
    state = recipe.output_dir / STATE_FILE
    between = state.with_name("first")
    first, second = recipe.phases(between)
    check_model_settings(setup_class(second).config_class, second.model)
    if recipe.overwrite:
        state.unlink(missing_ok=True)
    elif not (between / STATE_FILE).exists():
        check_unused(Path(recipe.output_dir))
    if state.exists():  # the first phase is over, so its run only checks that its settings are the same
        first = first.model_copy(update={"max_steps": read_progress(between / STATE_FILE).step})
    else:
        second = second.model_copy(update={"overwrite": True})
    done = _run(first, accelerator)
    while accelerator.trackers:
        accelerator.trackers.pop().finish()
    earlier = Record(recipe=recipe.essence(), steps=done.step, minutes=done.seconds / 60)
    return done.step + _run(second, accelerator, earlier).step


def run_recipe(recipe: Recipe) -> tuple[int, Accelerator]:
    """Returns the number of steps, and the accelerator for the caller to end."""
    accelerator = new_accelerator(recipe)
    steps = _run_phases(recipe, accelerator) if recipe.then else _run(recipe, accelerator).step
    return steps, accelerator
