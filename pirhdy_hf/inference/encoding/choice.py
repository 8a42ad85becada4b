"""Which encoder serves a model."""

import os
from typing import Any

from pirhdy_hf.inference.loading import choose_device
from pirhdy_hf.models.modeling import BaseModel
from pirhdy_hf.models.pirhdy.modeling_pirhdy import PiRhDyModel
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer
from pirhdy_hf.models.tokenization import BaseTokenizer

from .base import Encoder
from .phrases import PhraseEncoder


def encoder_for(model: BaseModel, tokenizer: BaseTokenizer) -> Encoder[Any]:
    return PhraseEncoder(model, tokenizer)


def load_encoder(
    name: str | os.PathLike[str],
    device: str | None = None,
    melody: str | int | None = None,
    **hub_options: Any,
) -> Encoder[Any]:
    settings = {} if melody is None else {"melody": melody}
    model = PiRhDyModel.from_pretrained(name, **hub_options).to(choose_device(device))
    return encoder_for(model, PiRhDyTokenizer.from_pretrained(name, **settings, **hub_options))
