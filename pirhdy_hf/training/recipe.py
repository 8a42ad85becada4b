"""A training run's settings, and their checks."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from pirhdy_hf.hub.destination import Destination, requested_repo, says_no
from pirhdy_hf.hub.record import with_inputs_renamed
from pirhdy_hf.tasks import RECIPE_TASKS
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import unknown_setting

from .sampling import Sampling

DEFAULT_BATCH_SIZE = 32  # songs
# These may differ when a run is resumed; they do not enter the checkpoint's record either.
_LOCAL = {
    "output_dir",
    "overwrite",
    "log_with",
    "num_workers",
    "save_steps",
    "save_minutes",
    "torch_compile",
    "push_to_hub",
    "hub_model_id",
    "hub_private",
    "hub_revision",
}
_WHOLE_RUN = {*_LOCAL, "dataset", "dataset_revision", "init_from", "mixed_precision", "then"}
# Their values are names, and stay as they were typed: 1.10 is no number, and `no` is no truth value.
NAME_SETTINGS = {
    "dataset",
    "dataset_revision",
    "output_dir",
    "genre_config",
    "init_from",
    "reader_from",
    "mixed_precision",
    "log_with",
    "push_to_hub",
    "hub_model_id",
    "hub_revision",
}
# Only these take true or false, so only their flags may come without a value.
_SWITCHES = {"streaming", "keep_best", "torch_compile", "overwrite", "push_to_hub", "hub_private"}


class MixedDataset(BaseModel):
    """A further data set, and the share of the songs of each batch that it gives."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    dataset: str
    share: float = Field(gt=0, lt=1)
    all_splits: bool = False


class Recipe(BaseModel):
    """`docs/reference/recipes.md` explains each setting."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_min_length=1, allow_inf_nan=False)

    task: str
    dataset: str
    output_dir: str
    dataset_revision: str | None = None
    mix: list[MixedDataset] = []
    genre_config: str = "genre"
    streaming: bool = False
    train_share: float = Field(1, gt=0, le=1)
    init_from: str | None = None
    reader_from: str | None = None
    view: Literal["onsets", "runs"] | None = None
    model: dict[str, Any] = {}
    sampling: Sampling = Sampling()

    seed: int = Field(0, ge=0)
    max_steps: int = Field(1000, ge=1)
    max_minutes: float | None = Field(None, gt=0)
    batch_size: PositiveInt | Literal["auto"] = DEFAULT_BATCH_SIZE
    gradient_accumulation_steps: int = Field(1, ge=1)
    optimizer: Literal["muon", "adamw"] = "muon"
    learning_rate: float = Field(4e-3, gt=0)
    warmup_ratio: float = Field(0.05, ge=0, le=1)
    decay_ratio: float = Field(1, gt=0, le=1)
    weight_decay: float = Field(0.05, ge=0)
    max_grad_norm: float = Field(1, gt=0)
    mixed_precision: Literal["no", "bf16", "fp16", "auto"] | None = None
    torch_compile: bool = False
    num_workers: int | None = Field(None, ge=0)

    eval_steps: int = Field(250, ge=1)
    eval_songs: int = Field(512, ge=0)
    keep_best: bool = True
    save_steps: int | None = Field(100, ge=1)
    save_minutes: float | None = Field(None, gt=0)
    log_with: str | None = None
    overwrite: bool = False
    push_to_hub: bool | str = False
    hub_model_id: str | None = None
    hub_private: bool = False
    hub_revision: str | None = None
    then: dict[str, Any] | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: object, info: ValidationInfo) -> object:
        """A mapping that another YAML reader made has guessed types for the names."""
        name = info.field_name
        if name == "push_to_hub" and says_no(value):
            return False
        if name == "log_with" and says_no(value):
            return None
        if name == "mixed_precision" and str(value).lower() in ("no", "false", "off"):
            return "no"
        if name in NAME_SETTINGS and type(value) is int:
            return str(value)
        if isinstance(value, bool) and name not in _SWITCHES:
            raise ValueError("needs a value of its own")
        return value

    @field_validator("batch_size", mode="wrap")
    @classmethod
    def _number_or_auto(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError("input should be a whole number from 1, or auto") from None

    @field_validator("task")
    @classmethod
    def _known_task(cls, name: str) -> str:
        if name not in RECIPE_TASKS:
            raise ValueError(f"input should be one of {', '.join(RECIPE_TASKS)}")
        return name

    @classmethod
    def of(cls, settings: dict[str, Any], source: str = "the recipe") -> Self:
        if settings.get("save_minutes"):
            settings = {"save_steps": None} | settings
        try:
            recipe = cls(**{str(key): value for key, value in settings.items()})
        except ValidationError as error:
            raise PiRhDyError(f"{source}: {'; '.join(map(_explain, error.errors()))}") from None
        try:
            recipe.destination()
        except PiRhDyError as error:
            raise PiRhDyError(f"{source}: push_to_hub: {error}") from None
        for given in (recipe.init_from, recipe.dataset, *(part.dataset for part in recipe.mix)):
            if given and Path(given).exists() and Path(given).resolve() == Path(recipe.output_dir).resolve():
                raise PiRhDyError(f"{recipe.output_dir}: is an input of the run; choose another output_dir")
        if (recipe.hub_private or recipe.hub_revision) and "push_to_hub" not in settings:
            raise PiRhDyError(f"{source}: hub_private and hub_revision need --push_to_hub org/repo")
        if sum(part.share for part in recipe.mix) >= 1:
            raise PiRhDyError(f"{source}: the shares under mix must leave some for the main dataset")
        if recipe.mix and recipe.task == "genre":
            raise PiRhDyError(
                f"{source}: the task genre takes no mix, since each data set has its own labels"
            )
        if recipe.reader_from and recipe.task not in ("completion", "accompaniment"):
            raise PiRhDyError(f"{source}: reader_from is for the tasks completion and accompaniment")
        if recipe.torch_compile and recipe.task != "notes":
            raise PiRhDyError(f"{source}: torch_compile is for the task notes, whose batches have one shape")
        if recipe.then:
            if fixed := sorted(recipe.then.keys() & _WHOLE_RUN):
                raise PiRhDyError(
                    f"{source}: {fixed[0]} holds for the whole run, and cannot stand under `then`"
                )
            cls.of(recipe.second_phase(), f"{source}, under `then`")
        return recipe

    def phases(self, between: Path) -> tuple[Self, Self]:
        """For a recipe with `then`: the run that ends in `between`, and the run that goes on from there."""
        return (
            self.of(dict(self) | {"then": None, "output_dir": str(between)}),
            self.of(self.second_phase() | {"init_from": str(between)}),
        )

    def second_phase(self) -> dict[str, Any]:
        settings = dict(self) | {"then": None} | (self.then or {})
        return settings | {"torch_compile": self.torch_compile and settings["task"] == self.task}

    def destination(self) -> Destination | None:
        """Where to publish the result, if anywhere."""
        if (repo_id := requested_repo(self.push_to_hub, self.hub_model_id)) is None:
            return None
        return Destination.of(repo_id, private=self.hub_private, revision=self.hub_revision)

    def essence(self) -> dict[str, Any]:
        """What decides the weights. Of a folder only the name counts, so that a run may move."""
        settings = self.model_dump(exclude=_LOCAL, exclude_defaults=True)
        return with_inputs_renamed(
            settings, lambda one: Path(one).resolve().name if Path(one).exists() else one
        )


def _explain(error: Any) -> str:
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        return f"{key} is required"
    if error["type"] != "extra_forbidden":
        return f"{key}: {error['msg'].lower().removeprefix('value error, ')}, not {error['input']!r}"
    known = [*Recipe.model_fields, *(f"sampling.{name}" for name in Sampling.model_fields)]
    return unknown_setting(key, known)
