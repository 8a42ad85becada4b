"""Importing this registers the models with the Auto classes and the pipelines of transformers."""

from transformers import (
    AutoConfig,
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForPreTraining,
    AutoModelForSequenceClassification,
    AutoTokenizer,
)

from pirhdy_hf.models.pirhdy.configuration_pirhdy import PiRhDyConfig
from pirhdy_hf.models.pirhdy.modeling_pirhdy import PiRhDyModel
from pirhdy_hf.models.pirhdy.modeling_pretraining import PiRhDyForPreTraining
from pirhdy_hf.models.pirhdy.modeling_song import PiRhDyForGenreClassification
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer

from .pipelines import register_pipelines

AutoConfig.register(PiRhDyConfig.model_type, PiRhDyConfig, exist_ok=True)
AutoModel.register(PiRhDyConfig, PiRhDyModel, exist_ok=True)
AutoModelForPreTraining.register(PiRhDyConfig, PiRhDyForPreTraining, exist_ok=True)
AutoModelForSequenceClassification.register(PiRhDyConfig, PiRhDyForGenreClassification, exist_ok=True)
AutoTokenizer.register(PiRhDyConfig, PiRhDyTokenizer, exist_ok=True)
AutoFeatureExtractor.register(PiRhDyConfig, PiRhDyTokenizer, exist_ok=True)
register_pipelines()
