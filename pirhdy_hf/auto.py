"""Importing this registers the models with the Auto classes and the pipelines of transformers."""

from transformers import (
    AutoConfig,
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForPreTraining,
    AutoModelForSequenceClassification,
    AutoTokenizer,
)

from .configuration_pirhdy import PiRhDyConfig
from .modeling_pirhdy import PiRhDyModel
from .modeling_pretraining import PiRhDyForPreTraining
from .modeling_ranking import PiRhDyForAccompaniment, PiRhDyForMelodyCompletion
from .modeling_song import PiRhDyForGenreClassification, PiRhDyForSongEmbedding
from .pipelines import register_pipelines
from .tokenization_pirhdy import PiRhDyTokenizer

__all__ = [
    "PiRhDyConfig",
    "PiRhDyForAccompaniment",
    "PiRhDyForGenreClassification",
    "PiRhDyForMelodyCompletion",
    "PiRhDyForPreTraining",
    "PiRhDyForSongEmbedding",
    "PiRhDyModel",
    "PiRhDyTokenizer",
]

AutoConfig.register(PiRhDyConfig.model_type, PiRhDyConfig, exist_ok=True)
AutoModel.register(PiRhDyConfig, PiRhDyModel, exist_ok=True)
AutoModelForPreTraining.register(PiRhDyConfig, PiRhDyForPreTraining, exist_ok=True)
AutoModelForSequenceClassification.register(PiRhDyConfig, PiRhDyForGenreClassification, exist_ok=True)
AutoTokenizer.register(PiRhDyConfig, PiRhDyTokenizer, exist_ok=True)
AutoFeatureExtractor.register(PiRhDyConfig, PiRhDyTokenizer, exist_ok=True)
register_pipelines()
