"""Which encoder serves a model."""

import os
from typing import Any

from transformers import PreTrainedConfig

from pirhdy_hf.hub.loading import checkpoint_path
from pirhdy_hf.inference.loading import choose_device
from pirhdy_hf.models.modeling import BaseModel
from pirhdy_hf.models.pirhdy.modeling_pirhdy import PiRhDyModel
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_hf.models.pirhdy_v2.configuration_pirhdy_v2 import PiRhDyV2Config
from pirhdy_hf.models.pirhdy_v2.modeling_pirhdy_v2 import PiRhDyV2Model
from pirhdy_hf.models.pirhdy_v2.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_hf.models.tokenization import BaseTokenizer
from pirhdy_tokenization import PiRhDyError

from .base import Encoder
from .notes import NoteEncoder
from .phrases import PhraseEncoder


def encoder_for(model: BaseModel, tokenizer: BaseTokenizer) -> Encoder[Any]:
    kind = NoteEncoder if isinstance(model.config, PiRhDyV2Config) else PhraseEncoder
    return kind(model, tokenizer)


def is_second_encoder(name: str | os.PathLike[str], **hub_options: Any) -> bool:
    stored, _ = PreTrainedConfig.get_config_dict(checkpoint_path(name), **hub_options)
    return bool(stored.get("model_type") == PiRhDyV2Config.model_type)


def load_encoder(
    name: str | os.PathLike[str],
    device: str | None = None,
    melody: str | int | None = None,
    grid: str | None = None,
    **hub_options: Any,
) -> Encoder[Any]:
    second = is_second_encoder(name, **hub_options)
    settings = {key: value for key, value in (("melody", melody), ("grid", grid)) if value is not None}
    if second and settings:
        raise PiRhDyError(f"{name}: reads all notes alike, and takes no rule for the {next(iter(settings))}")
    model_class, tokenizer_class = (
        (PiRhDyV2Model, PiRhDyV2Tokenizer) if second else (PiRhDyModel, PiRhDyTokenizer)
    )
    model = model_class.from_pretrained(name, **hub_options).to(choose_device(device))
    return encoder_for(model, tokenizer_class.from_pretrained(name, **settings, **hub_options))
