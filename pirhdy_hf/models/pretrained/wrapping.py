"""The classes of transformers, on the weights and settings that a tool has loaded without it."""

from typing import Any

import torch

import pirhdy_hf
from pirhdy_hf.checkpoint import architecture_of
from pirhdy_hf.models.network import Network, Stored

from .modeling import BaseModel
from .publishing import AUTO_CLASSES, TOKENIZER_CLASSES
from .tokenization import BaseTokenizer


def wrapped_model(network: Network) -> Any:
    """One that is wrapped already, also by PEFT, comes back as it is."""
    if isinstance(network, BaseModel) or not isinstance(network, Network):
        return network
    stored, has_heads = network.stored_config | {"dtype": network.dtype}, hasattr(network, "pirhdy")
    name = architecture_of(stored) if has_heads else AUTO_CLASSES[network.config.model_type]["AutoModel"]
    if name == "PiRhDyV2ForPreTraining":
        stored["contrast_queue"] = 0  # the queue belongs to a training run, and was not loaded
    kind = getattr(pirhdy_hf, name)
    config = kind.config_class.from_dict(stored)
    config.name_or_path = network.name_or_path
    with torch.device("meta"):
        model = kind(config)
    model.load_state_dict(network.state_dict(), assign=True)
    model._remember_lineage(**network.hub_options)  # noqa: SLF001
    return model.eval()


def wrapped_tokenizer(settings: Stored, model_type: str) -> Any:
    if isinstance(settings, BaseTokenizer):
        return settings
    return getattr(pirhdy_hf, TOKENIZER_CLASSES[model_type])(**vars(settings))
