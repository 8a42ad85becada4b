"""What all models share: how they start, load, save, publish and freeze."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import torch
from huggingface_hub import CommitInfo
from safetensors import SafetensorError
from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers import initialization as init

from pirhdy_hf.checkpoint import (
    CONFIG_FILE,
    RECORD_FILE,
    REMOTE_MODULE,
    WEIGHTS_FILE,
    check_revision,
    checkpoint_path,
)
from pirhdy_hf.hub.checkpoint_push import push_saved
from pirhdy_hf.hub.destination import Destination, check_options, requested_by_save
from pirhdy_hf.hub.record import LINEAGE, Record, stored_config
from pirhdy_hf.hub.saving import replacing_checkpoint, saving_pretrained
from pirhdy_hf.models.classification import classification_loss, guess_problem_type, probabilities_of
from pirhdy_hf.models.network import Network
from pirhdy_hf.outputs import OutputFolder, json_bytes
from pirhdy_tokenization import PiRhDyError

from .publishing import AUTO_CLASSES, Publishable, write_remote_code
from .tokenization import BaseTokenizer

_SAVE_OPTIONS = list(inspect.signature(PreTrainedModel.save_pretrained).parameters)[2:-1]
_HUB_OPTIONS = ("revision", "token", "cache_dir", "local_files_only", "subfolder")


class BaseModel(Publishable, PreTrainedModel, Network):
    """A module's `initial_std` and `initial_values` say where its weights start, if not at the defaults."""

    base_model_prefix = "pirhdy"
    accepts_loss_kwargs = False
    _stored_names: ClassVar[dict[str, str]] = {}  # for modules that a checkpoint names otherwise

    if TYPE_CHECKING:  # the type checker does not read transformers

        def __getattr__(self, name: str) -> Any: ...

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear):
            init.normal_(module.weight, std=getattr(module, "initial_std", 0.7 / module.in_features**0.5))
            if module.bias is not None:
                init.zeros_(module.bias)
        elif isinstance(module, nn.Embedding):
            init.normal_(module.weight, std=getattr(module, "initial_std", 0.1))
        elif isinstance(module, nn.GRU):
            for weight in module.parameters():
                init.uniform_(weight, -(module.hidden_size**-0.5), module.hidden_size**-0.5)
        elif isinstance(module, nn.LayerNorm):
            init.ones_(module.weight)
            init.zeros_(module.bias)
        for name, value in getattr(module, "initial_values", {}).items():
            if (tensor := getattr(module, name)) is not None:
                init.copy_(tensor, torch.as_tensor(value).to(tensor).expand_as(tensor))

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: str | os.PathLike[str], *args: object, **kwargs: Any
    ) -> Self:
        """Load a checkpoint, from safetensors only. A head that it lacks starts from new weights.

        Args:
            pretrained_model_name_or_path: A shipped name, a folder or "org/repo".
            *args: As in transformers.
            **kwargs: As in transformers: settings of the config, `dtype` (float32 by default), and Hub
                options such as `revision`.

        Returns:
            The model, in evaluation mode.

        Raises:
            OSError: If there is no such checkpoint, or it holds another type of model.
            PiRhDyError: If its weights are damaged, or a later release wrote it.
        """
        check_revision(pretrained_model_name_or_path, kwargs)
        if kwargs.get("dtype", "auto") in ("auto", None):
            kwargs["dtype"] = torch.float32
        kwargs["use_safetensors"] = True
        kwargs.setdefault("disable_mmap", True)  # Windows cannot replace a file that is mapped into memory
        if cls._stored_names:
            kwargs.setdefault("key_mapping", {f"^{stored}": own for own, stored in cls._stored_names.items()})
        try:
            loaded = super().from_pretrained(checkpoint_path(pretrained_model_name_or_path), *args, **kwargs)
        except SafetensorError as error:
            raise PiRhDyError(f"{pretrained_model_name_or_path}: its weights are damaged ({error})") from None
        model = loaded[0] if isinstance(loaded, tuple) else loaded
        model._remember_lineage(**{name: kwargs[name] for name in _HUB_OPTIONS if name in kwargs})  # noqa: SLF001
        model.freeze_encoder(model.config.freeze_encoder)  # loading made new parameters
        return loaded

    def _remember_lineage(self, **hub_options: Any) -> None:
        """In the config, so that every way of saving keeps the ancestors and the credit for their data."""
        with suppress(OSError, PiRhDyError, TypeError):  # a record that cannot be read spoils no weights
            record = Record().descending_from(self.config.name_or_path, **hub_options)
            self.config.update({name: getattr(record, name) for name in LINEAGE})

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: object, **kwargs: Any) -> None:
        """Save the config and the weights. Each file appears whole or not at all.

        Args:
            save_directory: The checkpoint's folder. Save the tokenizer there too.
            *args: As in transformers.
            **kwargs: As in transformers. With `push_to_hub=True`, the local copy is complete before the push.

        Raises:
            PiRhDyError: If the folder holds another kind of model or a read-only one, or the push fails.
        """
        kwargs |= dict(zip(_SAVE_OPTIONS, args, strict=False))
        push = requested_by_save(
            kwargs.pop("push_to_hub", False), Path(save_directory), kwargs, _SAVE_OPTIONS
        )
        check_options(kwargs, list(kwargs))  # for `safe_serialization`
        classes = AUTO_CLASSES[self.config.model_type]
        self.config.auto_map = {auto: f"{REMOTE_MODULE}.{name}" for auto, name in classes.items()}
        with saving_pretrained(Path(save_directory), CONFIG_FILE, "model_type", [WEIGHTS_FILE]) as temporary:
            weights = self._as_stored(kwargs.get("state_dict") or self.state_dict())
            super().save_pretrained(str(temporary), **kwargs | {"state_dict": weights})
            write_remote_code(temporary, self.config.model_type)
        if push and kwargs.get("is_main_process", True):
            self._push(partial(self.save_pretrained, **kwargs), push)

    def _as_stored(self, weights: dict[str, Tensor]) -> dict[str, Tensor]:
        parts = ((*name.partition("."), weight) for name, weight in weights.items())
        return {
            self._stored_names.get(module, module) + dot + rest: weight for module, dot, rest, weight in parts
        }

    def _push(self, save: Callable[[str], object], to: Destination) -> CommitInfo:
        config = self.config.to_dict() | {"architectures": [type(self).__name__]}
        card = partial(Record.of_config(config).card, config=config)
        return push_saved(save, replace(to, tags=[*(self.model_tags or []), *to.tags]), card)

    def freeze_encoder(self, frozen: bool = True) -> None:
        """Train the head alone, as the paper does for its downstream tasks.

        Args:
            frozen: False lets the encoder train again.
        """
        self.config.freeze_encoder = frozen
        self._apply_freezing()

    def post_init(self) -> None:
        """Initialise the weights. The constructor calls this."""
        super().post_init()
        self._apply_freezing()

    def _apply_freezing(self) -> None:
        if self.base_model is not self:
            self.base_model.requires_grad_(not self.config.freeze_encoder)


class SongClassifier:
    """What the heads that label songs share. `config.problem_type` decides the loss."""

    config: Any
    _usual_problem_type: ClassVar[str]

    def _loss(self, logits: Tensor, labels: Tensor | None) -> Tensor | None:
        if labels is None:
            return None
        self.config.problem_type = self.config.problem_type or guess_problem_type(logits, labels)
        return classification_loss(logits, labels, self.config.problem_type)

    def probabilities(self, logits: Tensor) -> Tensor:
        """Turn logits into probabilities.

        Args:
            logits: [songs, num_labels], from `forward`.

        Returns:
            A softmax if each song has one label; a sigmoid, to compare with `config.threshold`, if it can
            have several; and for regression the logits themselves, which are the predicted numbers.
        """
        return probabilities_of(logits, self.config.problem_type or self._usual_problem_type)


def write_checkpoint(
    folder: OutputFolder,
    model: BaseModel,
    tokenizer: BaseTokenizer,
    record: Record,
    weights: dict[str, Tensor],
) -> None:
    """The model with these weights, its tokenizer, its record and its card."""
    record = record.without_paths()
    with replacing_checkpoint(folder) as staging:
        tokenizer.save_pretrained(staging)
        model.save_pretrained(staging, state_dict=weights)
        (staging / RECORD_FILE).write_bytes(json_bytes(asdict(record)))
    folder.write_card(record.card(folder.path.resolve().name, stored_config(folder.path)))
