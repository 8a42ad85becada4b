"""A whole run: the job, the loop, and the push."""

from ..hub import push_checkpoint
from .genre import GenreJob
from .job import Job
from .loop import Run, new_accelerator
from .recipe import Recipe


def new_job(recipe: Recipe) -> Job:
    return GenreJob(recipe) if recipe.task == "genre" else Job(recipe)


def train(recipe: Recipe) -> str | None:
    """Returns a closing line in the main process."""
    accelerator = new_accelerator(recipe)
    with accelerator.local_main_process_first():  # one process fills the cache of `datasets`
        job = new_job(recipe)
    progress = Run(job, accelerator).train()
    is_main, processes = accelerator.is_main_process, accelerator.num_processes
    accelerator.end_training()
    if not is_main:
        return None
    outcome = (
        f"trained {progress.step} steps on {processes} process(es); the checkpoint is in {recipe.output_dir}"
    )
    if recipe.repo_id:
        commit = push_checkpoint(
            recipe.output_dir, recipe.repo_id, private=recipe.hub_private, revision=recipe.hub_revision
        )
        outcome += f", and at {commit.commit_url}"
    return outcome
