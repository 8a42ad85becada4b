"""A whole run: the job, the loop, and the push."""

from pathlib import Path

from accelerate import Accelerator

from ..hub import push_checkpoint
from ..record import Record
from .genre import GenreJob
from .job import Job, check_model_settings
from .loop import Run, check_unused, new_accelerator
from .recipe import Recipe
from .state import STATE_FILE, Progress, read_progress


def new_job(recipe: Recipe) -> Job:
    return GenreJob(recipe) if recipe.task == "genre" else Job(recipe)


def _run(recipe: Recipe, accelerator: Accelerator, earlier: Record | None = None) -> Progress:
    with accelerator.local_main_process_first():  # one process fills the cache of `datasets`
        job = new_job(recipe)
    return Run(job, accelerator, earlier).train()


def _run_phases(recipe: Recipe, accelerator: Accelerator) -> int:
    """Returns the steps of both. What would stop the second phase is found before the first begins."""
    state = recipe.output_dir / STATE_FILE
    between = state.with_name("first")
    first, second = recipe.phases(between)
    check_model_settings(second.model)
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


def train(recipe: Recipe) -> str | None:
    """Returns a closing line in the main process."""
    accelerator = new_accelerator(recipe)
    steps = _run_phases(recipe, accelerator) if recipe.then else _run(recipe, accelerator).step
    is_main, processes = accelerator.is_main_process, accelerator.num_processes
    accelerator.end_training()
    if not is_main:
        return None
    outcome = f"trained {steps} steps on {processes} process(es); the checkpoint is in {recipe.output_dir}"
    if recipe.repo_id:
        commit = push_checkpoint(
            recipe.output_dir, recipe.repo_id, private=recipe.hub_private, revision=recipe.hub_revision
        )
        outcome += f", and at {commit.commit_url}"
    return outcome
