"""Heads for users' own tasks: a label or a number for each song, or a label for each note."""

from typing import Any

from torch import nn
from torch.nn.functional import cross_entropy
from transformers.modeling_outputs import SequenceClassifierOutput, TokenClassifierOutput

from pirhdy_hf.models.classification import SINGLE_LABEL
from pirhdy_hf.models.network import Inputs
from pirhdy_hf.models.pirhdy_v2.layers import ScaledLinear
from pirhdy_hf.models.pirhdy_v2.network import (
    STORED_NAMES,
    EncodedNotes,
    SongLabelsNetwork,
    accept_stored_names,
)
from pirhdy_tokenization.notes.inputs import IGNORED_LABEL

from .configuration_pirhdy_v2 import PiRhDyV2Config
from .modeling import SongClassifier
from .modeling_pirhdy_v2 import PiRhDyV2Model, PiRhDyV2PreTrainedModel


class PiRhDyV2ForSequenceClassification(SongLabelsNetwork, PiRhDyV2PreTrainedModel, SongClassifier):
    """One label, several labels or numbers for each song: a linear layer on the song's vector.

    It gives `logits` [songs, num_labels]. `labels` are class ids, rows of zeros and ones, or the numbers.
    `config.problem_type` decides the loss. Without one it follows from the first labels, as in transformers.
    `finetune` is the easier way to train one, and `PiRhDyClassifier` to use it.

    Args:
        config: The settings, with `num_labels` or `id2label`. Use `from_pretrained` for a trained encoder.

    Examples:
        >>> import torch
        >>> from pirhdy_hf import PiRhDyV2Config, PiRhDyV2ForSequenceClassification, PiRhDyV2Tokenizer
        >>> model = PiRhDyV2ForSequenceClassification(PiRhDyV2Config(num_labels=3))
        >>> songs = ["songs/waltz.mid", "songs/blues.mid"]
        >>> batch = PiRhDyV2Tokenizer()(songs, truncation=True, return_tensors="pt")
        >>> model(**batch, labels=torch.tensor([0, 2])).logits.shape
        torch.Size([2, 3])
    """

    base_class = PiRhDyV2Model
    _usual_problem_type = SINGLE_LABEL
    _stored_names = STORED_NAMES

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        self.post_init()

    def _output(self, encoded: EncodedNotes, inputs: Inputs, **optional: Any) -> SequenceClassifierOutput:
        logits = self.song_logits(encoded.songs)
        return SequenceClassifierOutput(self._loss(logits, inputs.get("labels")), logits, **optional)


class PiRhDyV2ForTokenClassification(PiRhDyV2PreTrainedModel):
    """A label for each note: a linear layer on the notes' vectors.

    It gives `logits` [rows, notes, num_labels]. `labels` are class ids, or -100 where a note does not count.
    The tokenizer's `note_labels` puts a file's labels into token order, and its `return_note_ids` leads
    from the tokens back to the file's notes.

    Args:
        config: The settings, with `num_labels` or `id2label`. Use `from_pretrained` for a trained encoder.

    Examples:
        >>> from pirhdy_hf import PiRhDyV2Config, PiRhDyV2ForTokenClassification, PiRhDyV2Tokenizer
        >>> model = PiRhDyV2ForTokenClassification(PiRhDyV2Config(num_labels=3))
        >>> tokenizer = PiRhDyV2Tokenizer()
        >>> notes = tokenizer.parse("songs/waltz.mid")
        >>> batch = tokenizer([notes], note_labels=[notes.track], truncation=True, return_tensors="pt")
        >>> model(**batch).logits.shape
        torch.Size([1, 256, 3])
    """

    _stored_names = STORED_NAMES

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        self.pirhdy = PiRhDyV2Model(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.classifier = ScaledLinear(config.hidden_size, config.num_labels, 0.02)
        self.register_load_state_dict_pre_hook(accept_stored_names)
        self.post_init()

    def get_output_embeddings(self) -> nn.Module:
        """Find the head, which PEFT then trains in full instead of adapting it.

        Returns:
            The linear layer that gives the logits.
        """
        return self.classifier

    def _output(self, encoded: EncodedNotes, inputs: Inputs, **optional: Any) -> TokenClassifierOutput:
        logits, loss = self.classifier(self.dropout(encoded.notes)), None
        if "labels" in inputs:
            labels = inputs["labels"].masked_fill(~encoded.present, IGNORED_LABEL)
            total = cross_entropy(logits.float().flatten(0, 1), labels.flatten(), reduction="sum")
            loss = total / (labels != IGNORED_LABEL).sum().clamp(min=1)
        return TokenClassifierOutput(loss, logits, **optional)
