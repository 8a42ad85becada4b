"""A checkpoint's record of how it was trained and what it measured. Its card is made from this."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Self

import yaml

from pirhdy_cards import model_card
from pirhdy_hf.checkpoint import (
    CONFIG_FILE,
    RECORD_FILE,
    SHIPPED_FOLDER,
    Checkpoint,
    architecture_of,
    given_name,
    is_hub_id,
    listed_heads,
    shipped_names,
)
from pirhdy_hf.formats import check_version, read_json
from pirhdy_hf.outputs import CARD, write_json, write_text
from pirhdy_hf.tasks import LABELLED_TASKS, TASK_OF_CLASS

FORMAT_VERSION = 2
INPUT_KEYS = ("dataset", "init_from", "reader_from")  # each names a folder or a Hub repository
LINEAGE = ("base_models", "base_credits")  # the fields that a loaded model keeps in its config
MODEL_TAGS_CREDIT = "model_tags"  # of a data set; a model has it only if it learns those tags
VERSION_1_BASELINE = "guessing without the music"  # ended the `data` of a result that was not the model's


@dataclass(frozen=True)
class Record:
    """Each of `results` has a `task`, the `data`, a `metric` and its `value`, and may name a `baseline`.

    `credits` name the public sources of this run's own data, and `datasets` its data sets on the Hub.
    `base_models` are the nearest ancestors with a public name, and `base_credits` all ancestors' sources.
    """

    task: str | None = None
    recipe: dict[str, Any] = field(default_factory=dict)
    steps: int = 0
    minutes: float = 0.0
    hardware: str = ""
    credits: list[str] = field(default_factory=list)
    datasets: list[str] = field(default_factory=list)
    base_models: list[str] = field(default_factory=list)
    base_credits: list[str] = field(default_factory=list)
    results: list[dict[str, Any]] = field(default_factory=list)
    license: str | None = None
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: Path) -> Self:
        if not (folder / RECORD_FILE).exists():
            return cls.of_config(stored_config(folder))
        stored = read_json(folder / RECORD_FILE)
        check_version(str(folder / RECORD_FILE), stored.get("format_version"), FORMAT_VERSION)
        record = cls(**stored)
        return record._from_version_1() if record.format_version == 1 else record

    @classmethod
    def of_config(cls, config: Mapping[str, Any]) -> Self:
        """Of a model that `save_pretrained` alone wrote, whose config names its ancestors."""
        lineage = {name: config.get(name, []) for name in LINEAGE}
        return cls(task=TASK_OF_CLASS.get(architecture_of(config)), **lineage)

    def _from_version_1(self) -> Self:
        """It named its start only in the recipe. `finetune` mixed its start's credits with its own."""
        is_finetuned = isinstance(self.recipe.get("model"), str)
        start = self.recipe.get("model" if is_finetuned else "init_from")
        record = replace(self, format_version=FORMAT_VERSION, results=list(map(_with_baseline, self.results)))
        if start in shipped_names():
            record = record.descending_from(str(SHIPPED_FOLDER / start))
        elif start and is_hub_id(start):  # of a folder, it kept only the name
            record = replace(record, base_models=[start])
        if not is_finetuned:
            return record
        inherited = record.base_credits or record.credits
        own = [credit for credit in record.credits if credit not in inherited]
        return replace(record, credits=own, base_credits=inherited)

    def trained_on(self, credits: Iterable[str], datasets: Iterable[str]) -> Self:
        """With further data. Of the `datasets`, folders are left out."""
        on_hub = [name for name in datasets if is_hub_id(name)]
        return replace(self, credits=_joined(self.credits, credits), datasets=_joined(self.datasets, on_hub))

    def descending_from(self, *checkpoints: str | None, **hub_options: Any) -> Self:
        """With further parents. One that lies in a user's folder hands on its own ancestors' names."""
        names, credits = self.base_models, self.base_credits
        for checkpoint in (Checkpoint.open(name, **hub_options) for name in checkpoints if name):
            try:
                parent = Record.read(checkpoint.file(RECORD_FILE).parent)
            except FileNotFoundError:
                parent = Record.of_config(checkpoint.config)
            name = given_name(checkpoint.location)
            is_public = name != checkpoint.location or not Path(name).exists()
            names = _joined(names, [name] if is_public else parent.base_models)
            credits = _joined(credits, [*parent.credits, *parent.base_credits])
        return replace(self, base_models=names, base_credits=credits)

    def local_paths(self) -> dict[str, str]:
        """The folders that the recipe names by their paths, each with its bare name.

        "runs/first" looks like a Hub id, but is one only if the lineage has it.
        """
        given = (str(section[key]) for section, key in _inputs(self.recipe))
        names = {path: PureWindowsPath(path).name for path in given}  # it knows both slashes
        return {
            path: name
            for path, name in names.items()
            if path not in (name, *self.base_models, *self.datasets)
        }

    def without_paths(self) -> Self:
        names = self.local_paths()
        return replace(self, recipe=with_inputs_renamed(self.recipe, lambda path: names.get(path, path)))

    def card(self, name: str, config: Mapping[str, Any]) -> str:
        """`config` is the model's, as it is stored."""
        recipe = yaml.safe_dump(self.recipe, sort_keys=False, allow_unicode=True) if self.recipe else ""
        shown = {
            "recipe": recipe,
            "labels": list(config.get("id2label", {}).values()) if self.task in LABELLED_TASKS else [],
            "note_encoder_heads": list(map(asdict, listed_heads(config))),
            "for_melody": self._is_for_melody(),
        }
        shown["model_type"] = self.recipe.get("model_type")  # `finetune` trains either family for one task
        return str(model_card(name, asdict(self) | shown))

    def _is_for_melody(self) -> bool:
        """Whether pretraining went on for the melody's sake, and left the other heads behind."""
        if self.task != "notes":
            return False
        weights = self.recipe.get("model", {}).get("loss_weights", {})
        return bool(weights.get("melody")) and weights.get("pitch") == weights.get("beat") == 0

    def write(self, folder: Path, name: str, config: Mapping[str, Any]) -> None:
        record = self.without_paths()
        write_json(folder / RECORD_FILE, asdict(record))
        write_text(folder / CARD, record.card(name, config))


def is_record(text: str) -> bool:
    """Another program's file may have the name of ours."""
    return '"format_version"' in text and '"recipe"' in text


def _joined(first: Iterable[str], second: Iterable[str]) -> list[str]:
    return list(dict.fromkeys([*first, *second]))


def _with_baseline(result: dict[str, Any]) -> dict[str, Any]:
    data = result["data"].removesuffix(f", {VERSION_1_BASELINE}")
    return result if data == result["data"] else result | {"data": data, "baseline": VERSION_1_BASELINE}


def with_inputs_renamed(recipe: dict[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    recipe = copy.deepcopy(recipe)
    for section, key in _inputs(recipe):
        section[key] = rename(str(section[key]))
    return recipe


def _inputs(recipe: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Each section and key under which a recipe names an input."""
    own = [(section, key) for section in (recipe, *recipe.get("mix", [])) for key in INPUT_KEYS]
    later = _inputs(recipe["then"]) if recipe.get("then") else []
    return [(section, key) for section, key in own if section.get(key)] + later


def stored_config(folder: Path) -> dict[str, Any]:
    return read_json(folder / CONFIG_FILE)
