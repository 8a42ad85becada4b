"""Importing this registers the models with the Auto classes and the pipelines of transformers."""

from importlib import import_module
from typing import Any

import transformers
import wrapt

import pirhdy_hf
from pirhdy_hf.models.pretrained.publishing import AUTO_CLASSES, TOKENIZER_CLASSES

from .pipelines import register_pipelines

for model_type, names in AUTO_CLASSES.items():
    config = getattr(pirhdy_hf, names["AutoConfig"])
    tokenizers = dict.fromkeys(("AutoTokenizer", "AutoFeatureExtractor"), TOKENIZER_CLASSES[model_type])
    for auto, name in (names | tokenizers).items():
        key = model_type if auto == "AutoConfig" else config
        getattr(transformers, auto).register(key, getattr(pirhdy_hf, name), exist_ok=True)

register_pipelines()


def _name_lora_targets(peft_tables: Any) -> None:
    """PEFT knows which layers to adapt only for the models of transformers itself."""
    targets = peft_tables.TRANSFORMERS_MODELS_TO_LORA_TARGET_MODULES_MAPPING
    targets["pirhdy_v2"] = ["attention_input", "attention_output"]


wrapt.register_post_import_hook(_name_lora_targets, "peft.utils.constants")
wrapt.register_post_import_hook(
    lambda _: import_module("pirhdy_hf.integrations.trainer"), "transformers.trainer"
)
