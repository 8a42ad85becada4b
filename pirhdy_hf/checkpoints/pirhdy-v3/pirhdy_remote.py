"""Loads this checkpoint with the installed `pirhdy-hf` package."""

from pirhdy_hf import (
    PiRhDyV2Config,
    PiRhDyV2ForPreTraining,
    PiRhDyV2ForSequenceClassification,
    PiRhDyV2ForTokenClassification,
    PiRhDyV2Model,
    PiRhDyV2Tokenizer,
)

__all__ = [
    "PiRhDyV2Config",
    "PiRhDyV2ForPreTraining",
    "PiRhDyV2ForSequenceClassification",
    "PiRhDyV2ForTokenClassification",
    "PiRhDyV2Model",
    "PiRhDyV2Tokenizer",
]
