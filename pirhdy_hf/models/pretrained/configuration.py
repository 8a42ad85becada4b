"""What the configs of all models share: where they load from, and the check of their settings."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from transformers import PreTrainedConfig

from pirhdy_hf.checkpoint import CONFIG_FILE, FORMAT_VERSION, checkpoint_path
from pirhdy_hf.formats import check_version
from pirhdy_hf.hub.destination import requested_by_save
from pirhdy_hf.hub.saving import saving_pretrained
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import unknown_setting

from .publishing import AUTO_CLASSES, Publishable


class BaseConfig(Publishable, PreTrainedConfig):
    """transformers accepts a misspelt setting in silence, and knows no shipped names."""

    format_version: int = FORMAT_VERSION

    def __post_init__(self, **kwargs: Any) -> None:
        known = [setting.name for setting in fields(self)]
        for name in kwargs:
            # A name that is unlike all of ours may be an attribute that the user wants to store.
            if not hasattr(PreTrainedConfig, name) and difflib.get_close_matches(name, known, 1, 0.8):
                raise PiRhDyError(f"{type(self).__name__}: {unknown_setting(name, known)}")
        super().__post_init__(**kwargs)
        check_version("the model's config", self.format_version, FORMAT_VERSION)
        self.check()

    @classmethod
    def get_config_dict(
        cls, name: str | os.PathLike[str], **kwargs: object
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Read a checkpoint's `config.json`, as `from_pretrained` does.

        Args:
            name: A shipped name, a folder or "org/repo".
            **kwargs: Hub options such as `revision`, and settings that override the stored ones.

        Returns:
            The stored settings, and the keyword arguments that were not used.

        Raises:
            OSError: If there is no such checkpoint, or it holds another type of model.
            PiRhDyError: If a later release wrote it.
        """
        found, unused = super().get_config_dict(checkpoint_path(name), **kwargs)
        stored_type = found.get("model_type")
        if stored_type != cls.model_type and stored_type in AUTO_CLASSES:
            classes = AUTO_CLASSES[stored_type]["AutoModel"]
            raise OSError(
                f"{name}: holds a model of type {stored_type!r}; load it with {classes} or PiRhDyEmbedder"
            )
        if stored_type != cls.model_type:
            raise OSError(
                f"{name}: not a PiRhDy checkpoint (no config.json with model_type {cls.model_type!r})"
            )
        check_version(str(name), found.get("format_version"), FORMAT_VERSION)
        return found, unused

    def save_pretrained(
        self, save_directory: str | os.PathLike[str], push_to_hub: bool = False, **kwargs: Any
    ) -> None:
        """Save `config.json`.

        Args:
            save_directory: The checkpoint's folder.
            push_to_hub: Also publish it, under `repo_id` or else the folder's name.
            **kwargs: `repo_id`, and the options of `push_to_hub`.
        """
        push = requested_by_save(push_to_hub, Path(save_directory), kwargs)
        with saving_pretrained(Path(save_directory), CONFIG_FILE, "model_type", []) as temporary:
            super().save_pretrained(temporary, **kwargs)
        if push:
            self._push(self.save_pretrained, push)


def check_model_settings(kind: type[BaseConfig], settings: Mapping[str, object]) -> None:
    """The `model` section of a recipe, where every unknown name and every wrong type is a mistake."""
    inherited = {setting.name for setting in fields(PreTrainedConfig)} - {"problem_type"}
    known, defaults = [setting.name for setting in fields(kind) if setting.name not in inherited], kind()
    for name, value in settings.items():
        if name not in known:
            raise PiRhDyError(unknown_setting(name, known, "model."))
        expected = type(getattr(defaults, name))
        allowed = (float, int) if expected is float else (expected,)
        if expected in (bool, int, float) and type(value) not in allowed:
            raise PiRhDyError(f"model.{name} must be of type {expected.__name__}, not {value!r}")
