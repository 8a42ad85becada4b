"""The training loop, on Accelerate."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from accelerate import Accelerator, PartialState
from accelerate.utils import broadcast, parse_flag_from_env, send_to_device
from torch import Tensor
from tqdm.auto import tqdm

from pirhdy_hf.data.naming import stable_hash
from pirhdy_hf.hub.record import Record
from pirhdy_hf.hub.saving import OVERWRITE_ADVICE, weight_files
from pirhdy_hf.models.cpu import keep_freed_memory, release_freed_memory
from pirhdy_hf.models.pretrained.modeling import write_checkpoint
from pirhdy_hf.outputs import OutputFolder, checksum
from pirhdy_hf.training.tasks.base import Task
from pirhdy_tokenization import PiRhDyError

from .devices import fitting_batch_size, has_fast_bfloat16
from .optimizer import MuonAdamW, learning_rate_factor, set_learning_rate
from .recipe import Recipe
from .sampler import Batch
from .state import STATE_FILE, Progress, Weights, read_progress, restore, save_state
from .validation import AUC, LOSS, MAP, MEASURES, validate

# A resumed run may be told to stop at another point, and may find its data under another path.
_FREE_ON_RESUME = ("max_steps", "max_minutes", "dataset")
_START = "model to start from"
# Reading a loss makes the program wait for the GPU, so losses are collected there for this many steps.
GPU_REPORT_STEPS = 20


@dataclass(frozen=True)
class StepResult:
    """The tensors are still on the device."""

    step: int
    learning_rate: float
    loss: Tensor
    gradient_norm: Tensor


def new_accelerator(recipe: Recipe) -> Accelerator:
    # Accelerate would take Apple's GPU unasked, on which this training has never run.
    on_cpu = torch.backends.mps.is_available() or parse_flag_from_env("ACCELERATE_USE_CPU")
    device = PartialState(cpu=on_cpu).device
    precision: str | None = recipe.mixed_precision
    # `accelerate launch` says "no" when it was told nothing.
    is_unset = precision is None and os.environ.get("ACCELERATE_MIXED_PRECISION", "no") == "no"
    if is_unset and device.type == "cuda":
        precision = "auto"
    if precision == "auto":
        precision = "bf16" if has_fast_bfloat16(device) else "no"
    try:
        accelerator = Accelerator(
            cpu=on_cpu, mixed_precision=precision, log_with=recipe.log_with, project_dir=recipe.output_dir
        )
    except ValueError as error:
        raise PiRhDyError(f"Accelerate refuses the settings: {error}") from None
    if recipe.log_with and not accelerator.log_with:
        raise PiRhDyError(f"log_with is {recipe.log_with}, but that package is not installed")
    return accelerator


def _starting_weights(recipe: Recipe) -> list[str]:
    """Checksums, since the folders of two models can have one name."""
    folders = [Path(name) for name in (recipe.init_from, recipe.reader_from) if name]
    return [checksum(folder / name) for folder in folders for name in weight_files(folder)]


class TrainingLoop:
    """Trains `task.model`. Starting the same recipe again resumes it.

    For the second phase of a recipe, `earlier` has the whole recipe, and the first phase's steps, time,
    data and ancestors.
    """

    def __init__(self, task: Task, accelerator: Accelerator, earlier: Record | None = None) -> None:
        earlier = earlier or Record(recipe=task.recipe.essence()).descending_from(task.recipe.init_from)
        datasets = [one.name for one in (task.dataset, *task.mixed)]
        self.earlier = earlier.descending_from(task.recipe.reader_from).trained_on(task.credits(), datasets)
        self.task, self.recipe, self.accelerator = task, task.recipe, accelerator
        self.folder = Path(self.recipe.output_dir)
        keep_freed_memory()
        model, is_scaled = task.model.to(accelerator.device), accelerator.scaler is not None
        optimizer = MuonAdamW(model, self.recipe.weight_decay, self.recipe.optimizer == "muon", is_scaled)
        self.best: Weights = {}
        self.best_scores: dict[str, float] = {}  # of the weights that are kept; not stored with the state
        self.progress = self._begin(optimizer)
        if self.recipe.batch_size == "auto":
            self.progress.batch_size = self.progress.batch_size or fitting_batch_size(task, accelerator)
            task.batch_size = self.progress.batch_size
        self.model, self.optimizer = accelerator.prepare(model, optimizer)
        self.model.broadcast_buffers = False  # no buffer changes in training, so DDP need not send them
        if self.recipe.torch_compile:  # validation has other shapes, and keeps the plain model
            self.model = torch.compile(self.model, dynamic=False)
        if is_scaled and self.progress.scaler:
            accelerator.scaler.load_state_dict(self.progress.scaler)
        self.report_steps = 1 if accelerator.device.type == "cpu" else GPU_REPORT_STEPS
        self._saved_at = self.progress.seconds

    def _begin(self, optimizer: torch.optim.Optimizer) -> Progress:
        settings = {key: value for key, value in self.recipe.essence().items() if key not in _FREE_ON_RESUME}
        identity = settings | {"dataset": self.task.data_hash()}
        if not self.earlier.steps:  # a second phase starts from the run's own weights
            identity[_START] = _starting_weights(self.recipe)
        if self.recipe.overwrite or not (self.folder / STATE_FILE).exists():
            return Progress(identity)
        progress = read_progress(self.folder / STATE_FILE)
        progress.identity.setdefault(_START, identity.get(_START))  # older states do not say
        keys = sorted({*identity, *progress.identity})
        if changed := [key for key in keys if identity.get(key) != progress.identity.get(key)]:
            raise PiRhDyError(
                f"{self.folder}: holds a run with another {', '.join(changed)}; {OVERWRITE_ADVICE}"
            )
        self.best = restore(self.folder / STATE_FILE, self.task.model, optimizer)
        return progress

    def _done(self, steps_ahead: float = 0) -> float:
        """The share of the run that is over, by steps or by the time budget."""
        by_time = self.progress.seconds / (60 * (self.recipe.max_minutes or math.inf))
        return max((self.progress.step + steps_ahead) / self.recipe.max_steps, by_time)

    def train(self, output: OutputFolder | None = None) -> Progress:
        """Only a process with an `output` saves anything."""
        recipe, progress, accelerator = self.recipe, self.progress, self.accelerator
        accelerator.init_trackers("logs", {key: str(value) for key, value in recipe.essence().items()})
        if output is not None:
            self.task.keep_for_resuming(output)
        validation = self.task.held_out()
        if validation and not progress.step:  # the starting weights are shown, but never chosen
            self._show(validate(recipe.task, self.task.model, validation))
        batches = self.task.batches(progress.songs, accelerator.process_index, accelerator.num_processes)
        began, unread = time.monotonic() - progress.seconds, []
        quiet = None if accelerator.is_local_main_process else True
        with tqdm(total=recipe.max_steps, initial=progress.step, desc=recipe.task, disable=quiet) as bar:
            while self._done() < 1:
                unread.append(self.step(batches))
                bar.update()
                periods = (self.report_steps, recipe.eval_steps, recipe.save_steps, recipe.max_steps)
                if not any(map(self._is_every, periods)):
                    continue
                loss, unread = self._report(unread), []
                bar.set_postfix(loss=f"{loss:.4f}", refresh=False)
                self._read_clock(began)
                if validation and (self._is_every(recipe.eval_steps) or self._done() >= 1):
                    self._show(self._validate(validation), f"loss {loss:.4g}")
                is_overdue = progress.seconds - self._saved_at >= 60 * (recipe.save_minutes or math.inf)
                if self._is_every(recipe.save_steps) or is_overdue or self._done() >= 1:
                    self.save(output)
        self.task.model.load_state_dict(self._kept())
        if validation and recipe.task in MEASURES and not self.best_scores:
            self.best_scores = validate(recipe.task, self.task.model, validation)
        self.task.finish(validation)
        if output is not None:
            self._export(output, self.task.model.state_dict())
        accelerator.wait_for_everyone()
        return progress

    def _is_every(self, steps: int | None) -> bool:
        return steps is not None and self.progress.step % steps == 0

    def _read_clock(self, began: float) -> None:
        """The main process's, so that all processes stop and save together."""
        seconds = torch.tensor(time.monotonic() - began, device=self.accelerator.device)
        self.progress.seconds = float(broadcast(seconds))

    def step(self, batches: Iterator[Batch]) -> StepResult:
        """One update. It only queues work for a GPU, and does not wait for it."""
        recipe, progress, accelerator = self.recipe, self.progress, self.accelerator
        rate = recipe.learning_rate * learning_rate_factor(
            self._done(0.5), recipe.warmup_ratio, recipe.decay_ratio
        )
        set_learning_rate(self.optimizer, rate)
        dropout_seed = stable_hash(f"{recipe.seed} {progress.step} {accelerator.process_index}")
        torch.manual_seed(dropout_seed)
        self.model.train()
        parts, total = recipe.gradient_accumulation_steps, torch.zeros((), device=accelerator.device)
        for part in range(parts):
            with accelerator.no_sync(self.model) if part < parts - 1 else nullcontext():
                batch = send_to_device(next(batches), accelerator.device, non_blocking=True)
                loss = self.model(**batch).loss / parts
                accelerator.backward(loss)
            total += loss.detach()
        norm = accelerator.clip_grad_norm_(self.model.parameters(), recipe.max_grad_norm)
        self.optimizer.step()
        self.optimizer.zero_grad()
        progress.step += 1
        progress.songs += parts * self.task.batch_size * accelerator.num_processes
        return StepResult(progress.step, rate, total, norm)

    def _report(self, results: list[StepResult]) -> float:
        """Logs these steps, and stops a run that has diverged. Returns the last loss."""
        accelerator = self.accelerator
        losses = accelerator.reduce(torch.stack([result.loss for result in results]), "mean").tolist()
        norms = torch.stack([result.gradient_norm for result in results]).tolist()
        for result, loss, norm in zip(results, losses, norms, strict=True):
            # In fp16 an overflowing gradient is routine: the scaler skips that step.
            if not math.isfinite(loss) or (accelerator.scaler is None and not math.isfinite(norm)):
                raise self._diverged(result.step - 1)
            accelerator.log({"loss": loss, "learning_rate": result.learning_rate}, step=result.step)
        return losses[-1]

    def _diverged(self, step: int) -> PiRhDyError:
        state = self.folder / STATE_FILE
        kept = "nothing was saved"
        if state.exists():
            kept = f"{self.folder} keeps step {read_progress(state).step}"
        return PiRhDyError(
            f"the loss is NaN or infinite after step {step}; {kept}. Try a lower learning_rate"
        )

    def _show(self, scores: dict[str, float], *before: str) -> None:
        """Logs and prints what validation found."""
        progress = self.progress
        self.accelerator.log(
            {f"validation_{name}": value for name, value in scores.items()}, step=progress.step
        )
        others = [f"{name.removeprefix(f'{LOSS}/')} {scores[name]:.4g}" for name in scores if name != LOSS]
        line = ", ".join([*before, f"validation_loss {scores[LOSS]:.4g}"])
        if others:
            line += f" ({', '.join(others)})"
        if self.accelerator.is_main_process:
            tqdm.write(f"step {progress.step}, {progress.seconds:.0f} s: {line}", file=sys.stderr)

    def _validate(self, batches: list[Batch]) -> dict[str, float]:
        """Every process takes all batches, so they agree without communicating."""
        scores = validate(self.recipe.task, self.task.model, batches)
        loss, progress = scores[LOSS], self.progress
        if not math.isfinite(loss):
            raise self._diverged(self.progress.step)
        if progress.best_loss is None or loss <= progress.best_loss or not self.recipe.keep_best:
            progress.best_loss, progress.best_step, self.best_scores = loss, progress.step, scores
            if self.recipe.keep_best:
                self.best = {
                    name: value.detach().cpu().clone() for name, value in self.task.model.state_dict().items()
                }
        return scores

    def _kept(self) -> Weights:
        return self.best or self.task.model.state_dict()

    def save(self, output: OutputFolder | None) -> None:
        weights = self.task.model.state_dict()
        if not all(value.isfinite().all() for value in weights.values()):
            raise self._diverged(self.progress.step)
        if output is not None:
            scaler = self.accelerator.scaler
            self.progress.scaler = None if scaler is None else scaler.state_dict()
            save_state(output, self.progress, weights, self.best, self.optimizer)
            self._export(output, self._kept())
        self._saved_at = self.progress.seconds
        release_freed_memory()

    def _export(self, output: OutputFolder, weights: Weights) -> None:
        progress, accelerator = self.progress, self.accelerator
        scores = {} if progress.best_loss is None else {LOSS: progress.best_loss}
        scores |= self.task.scores
        scores |= {name: value for name, value in self.best_scores.items() if name in (MAP, AUC)}
        setting = {"task": self.recipe.task, "data": "validation split"}
        threads = f", {torch.get_num_threads()} thread(s) each" if accelerator.device.type == "cpu" else ""
        chosen = {"batch_size": progress.batch_size} if progress.batch_size and not self.earlier.steps else {}
        record = replace(
            self.earlier,
            task=self.recipe.task,
            recipe=self.earlier.recipe | chosen,
            steps=self.earlier.steps + progress.step,
            minutes=round(self.earlier.minutes + progress.seconds / 60, 1),
            hardware=f"{accelerator.num_processes} {accelerator.device.type.upper()} process(es){threads}",
            results=[setting | {"metric": name, "value": value} for name, value in scores.items()],
        )
        write_checkpoint(output, self.task.model, self.task.tokenizer, record, dict(weights))
