"""What all tokenizers share: loading, saving and publishing.

`PreTrainedTokenizerBase` assumes text, so ours are feature extractors that `AutoTokenizer` knows too.
"""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self, cast

from transformers import FeatureExtractionMixin

from pirhdy_hf.checkpoint import (
    FORMAT_VERSION,
    REMOTE_MODULE,
    TOKENIZER_FILES,
    check_revision,
    checkpoint_path,
)
from pirhdy_hf.formats import check_version, read_json
from pirhdy_hf.hub.destination import requested_by_save
from pirhdy_hf.hub.saving import saving_pretrained
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import MAX_NOTES, check_range

from .publishing import TOKENIZER_CLASSES, Publishable, write_remote_code


class BaseTokenizer(Publishable, FeatureExtractionMixin):
    """Each is also a dataclass of settings, whose fields are its constructor's arguments and are saved."""

    main_input_name = "input_ids"
    model_input_names: Sequence[str] = ("input_ids", "attention_mask")
    pad_token_id = 0
    padding_side = "right"
    _model_type: ClassVar[str]

    @property
    def _public_name(self) -> str:
        return TOKENIZER_CLASSES[self._model_type]

    def to_dict(self) -> dict[str, Any]:
        """Collect what `save_pretrained` stores.

        Returns:
            The settings, with the format's version and the name of the class.
        """
        return {
            "format_version": FORMAT_VERSION,
            "feature_extractor_type": self._public_name,
            "auto_map": {"AutoFeatureExtractor": f"{REMOTE_MODULE}.{self._public_name}"},
            **{field.name: getattr(self, field.name) for field in fields(self)},
        }

    def to_json_string(self) -> str:
        """Write the settings as JSON.

        Returns:
            The text of `preprocessor_config.json`, with one setting to a line.
        """
        compact = partial(json.dumps, separators=(",", ":"))
        lines = [f"  {compact(name)}: {compact(value)}" for name, value in self.to_dict().items()]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @classmethod
    def from_dict(cls, stored: dict[str, Any], **kwargs: Any) -> Self | tuple[Self, dict[str, Any]]:
        """Make a tokenizer from what `to_dict` gave.

        Args:
            stored: The stored settings.
            **kwargs: Settings that override them.

        Returns:
            The tokenizer; with `return_unused_kwargs=True`, also the arguments that were not settings.

        Raises:
            PiRhDyError: If a later release wrote the settings.
        """
        check_version("the tokenizer's file", stored.get("format_version"), FORMAT_VERSION)
        given = {field.name: kwargs.pop(field.name) for field in fields(cls) if field.name in kwargs}
        tokenizer = cls.from_stored(stored | given)
        return (tokenizer, kwargs) if kwargs.pop("return_unused_kwargs", False) else tokenizer

    @classmethod
    def from_json_file(cls, json_file: str | os.PathLike[str]) -> Self:
        """Load a tokenizer from one file.

        Args:
            json_file: A `preprocessor_config.json`.

        Returns:
            The tokenizer.

        Raises:
            PiRhDyError: If the file is damaged, or a later release wrote it.
        """
        return cast(Self, cls.from_dict(read_json(Path(json_file))))

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: str | os.PathLike[str], **kwargs: object) -> Self:
        """Load a checkpoint's tokenizer.

        Args:
            pretrained_model_name_or_path: A shipped name, a folder or "org/repo".
            **kwargs: Settings that override the stored ones, and Hub options such as `revision`.

        Returns:
            The tokenizer.

        Raises:
            OSError: If there is no such checkpoint.
            PiRhDyError: If a later release wrote it.
        """
        check_revision(pretrained_model_name_or_path, kwargs)
        return super().from_pretrained(checkpoint_path(pretrained_model_name_or_path), **kwargs)

    def save_pretrained(
        self, save_directory: str | os.PathLike[str], push_to_hub: bool = False, **kwargs: Any
    ) -> list[str]:
        """Save the settings. Each file appears whole or not at all.

        Args:
            save_directory: The checkpoint's folder.
            push_to_hub: Also publish them, under `repo_id` or else the folder's name.
            **kwargs: `repo_id`, and the options of `push_to_hub`.

        Returns:
            The paths of the two JSON files.

        Raises:
            PiRhDyError: If the folder holds another kind of tokenizer, or the push fails.
        """
        push = requested_by_save(push_to_hub, Path(save_directory), kwargs)
        folder, (settings_file, class_file) = Path(save_directory), TOKENIZER_FILES
        remote_class = f"{REMOTE_MODULE}.{self._public_name}"
        pointer = {"tokenizer_class": self._public_name, "auto_map": {"AutoTokenizer": [remote_class, None]}}
        with saving_pretrained(folder, settings_file, "feature_extractor_type", [class_file]) as temporary:
            self.to_json_file(temporary / settings_file)
            (temporary / class_file).write_text(json.dumps(pointer, indent=2) + "\n", encoding="utf-8")
            write_remote_code(temporary, self._model_type)
        if push:
            self._push(self.save_pretrained, push)
        return [str(folder / settings_file), str(folder / class_file)]


def padded_width(
    longest: int, padding: bool | str, max_length: int | None, truncation: bool, row: str
) -> int:
    """The number of tokens to a row under transformers' options. `row` says what a row is, for errors."""
    if padding not in (True, False, "longest", "max_length", "do_not_pad"):
        raise PiRhDyError(f"padding must be True, False, 'longest' or 'max_length', not {padding!r}")
    if max_length is not None:
        check_range("max_length", max_length, 1, MAX_NOTES if padding == "max_length" else math.inf)
    width = min(longest, max_length) if truncation and max_length else longest
    if padding != "max_length":
        return width
    if max_length is None:
        raise PiRhDyError("padding='max_length' needs max_length")
    if width > max_length:
        raise PiRhDyError(f"a {row} has {longest} tokens; raise max_length, or pass truncation=True")
    return max_length
