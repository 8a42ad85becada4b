"""Heads for users' own tasks: a label or a number for each song, or a label for each note."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, mse_loss
from transformers.modeling_outputs import SequenceClassifierOutput, TokenClassifierOutput

from pirhdy_hf.models.modeling import MULTI_LABEL, REGRESSION, SINGLE_LABEL, probabilities_of
from pirhdy_tokenization.features.notes.inputs import IGNORED_LABEL

from .configuration_pirhdy_v2 import PiRhDyV2Config
from .layers import ScaledLinear, song_size
from .modeling_pirhdy_v2 import PiRhDyV2Model, PiRhDyV2PreTrainedModel


class PiRhDyV2ForSequenceClassification(PiRhDyV2PreTrainedModel):
    """One label, several labels or numbers for each song: a linear layer on the song's vector.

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

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        self.pirhdy = PiRhDyV2Model(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.sequence_head = ScaledLinear(song_size(config), config.num_labels, 0.002)
        self.post_init()

    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        onsets: Tensor | None = None,
        durations: Tensor | None = None,
        sustains: Tensor | None = None,
        velocities: Tensor | None = None,
        program_ids: Tensor | None = None,
        beats: Tensor | None = None,
        note_statistics: Tensor | None = None,
        song_ids: Tensor | None = None,
        labels: Tensor | None = None,
        output_hidden_states: bool | None = None,
        return_dict: bool | None = None,
    ) -> SequenceClassifierOutput | tuple[Tensor, ...]:
        """Classify songs, or predict numbers for them.

        Args:
            input_ids: [rows, notes]: the pitches and drum keys, from `PiRhDyV2Tokenizer`.
            attention_mask: [rows, notes]: 0 at padding.
            onsets: [rows, notes]: in seconds.
            durations: [rows, notes]: in seconds. Here and in the next four, 0 or leaving it out is "unknown".
            sustains: [rows, notes]: the durations under the sustain pedal.
            velocities: [rows, notes]: from 1 to 127.
            program_ids: [rows, notes]: the General MIDI program from 1, or 129 for a drum.
            beats: [rows, notes]: the place in the bar, where 1.0 is the downbeat.
            note_statistics: [songs, 524]: those of each whole song. By default the training songs' mean.
            song_ids: [rows]: equal, and counted from 0, for windows of one song. By default a row is a song.
            labels: [songs] of class ids; [songs, num_labels] of zeros and ones; or the numbers to predict.
            output_hidden_states: Whether to return the states after the embeddings and after each layer.
            return_dict: False gives a plain tuple.

        Returns:
            `logits` [songs, num_labels], and `loss` if labels were given.
        """
        encoded = self.pirhdy(
            input_ids,
            attention_mask,
            onsets,
            durations,
            sustains,
            velocities,
            program_ids,
            beats,
            note_statistics,
            song_ids,
            output_hidden_states,
            return_dict=True,
        )
        with self._head_precision():
            logits = self.sequence_head(self.dropout(encoded.pooler_output))
        loss = None if labels is None else self._loss(logits.float(), labels)
        output = SequenceClassifierOutput(loss=loss, logits=logits, hidden_states=encoded.hidden_states)
        return self._returned(output, return_dict)

    def _head_precision(self) -> AbstractContextManager[object]:
        """Half precision has too few digits for a number such as a year. An unknown task may want one."""
        if self.config.problem_type in (REGRESSION, None):
            return torch.autocast(self.device.type, enabled=False)
        return nullcontext()

    def _loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        config = self.config
        if config.problem_type is None and config.num_labels == 1:
            config.problem_type = REGRESSION
        elif config.problem_type is None:
            config.problem_type = SINGLE_LABEL if labels.numel() == len(logits) else MULTI_LABEL
        if config.problem_type == SINGLE_LABEL:
            return cross_entropy(logits, labels.flatten().long())
        objective = mse_loss if config.problem_type == REGRESSION else binary_cross_entropy_with_logits
        return objective(logits, labels.float().view_as(logits))

    def probabilities(self, logits: Tensor) -> Tensor:
        """Turn logits into probabilities.

        Args:
            logits: [songs, num_labels], from `forward`.

        Returns:
            A softmax if each song has one label; a sigmoid, to compare with `config.threshold`, if it can
            have several; and for regression the logits themselves, which are the predicted numbers.
        """
        return probabilities_of(logits, self.config.problem_type or SINGLE_LABEL)


class PiRhDyV2ForTokenClassification(PiRhDyV2PreTrainedModel):
    """A label for each note: a linear layer on the notes' vectors.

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

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        self.pirhdy = PiRhDyV2Model(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.token_head = ScaledLinear(config.hidden_size, config.num_labels, 0.02)
        self.post_init()

    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        onsets: Tensor | None = None,
        durations: Tensor | None = None,
        sustains: Tensor | None = None,
        velocities: Tensor | None = None,
        program_ids: Tensor | None = None,
        beats: Tensor | None = None,
        note_statistics: Tensor | None = None,
        labels: Tensor | None = None,
        output_hidden_states: bool | None = None,
        return_dict: bool | None = None,
    ) -> TokenClassifierOutput | tuple[Tensor, ...]:
        """Classify notes.

        Args:
            input_ids: [rows, notes]: the pitches and drum keys, from `PiRhDyV2Tokenizer`.
            attention_mask: [rows, notes]: 0 at padding.
            onsets: [rows, notes]: in seconds.
            durations: [rows, notes]: in seconds. Here and in the next four, 0 or leaving it out is "unknown".
            sustains: [rows, notes]: the durations under the sustain pedal.
            velocities: [rows, notes]: from 1 to 127.
            program_ids: [rows, notes]: the General MIDI program from 1, or 129 for a drum.
            beats: [rows, notes]: the place in the bar, where 1.0 is the downbeat.
            note_statistics: [songs, 524]: accepted with the other inputs, but not used.
            labels: [rows, notes]: class ids, or -100 for a note that does not count. Padding never counts.
            output_hidden_states: Whether to return the states after the embeddings and after each layer.
            return_dict: False gives a plain tuple.

        Returns:
            `logits` [rows, notes, num_labels], and `loss` if labels were given.
        """
        encoded = self.pirhdy(
            input_ids,
            attention_mask,
            onsets,
            durations,
            sustains,
            velocities,
            program_ids,
            beats,
            output_hidden_states=output_hidden_states,
            return_dict=True,
        )
        logits, loss = self.token_head(self.dropout(encoded.last_hidden_state)), None
        if labels is not None:
            labels = labels.masked_fill(
                input_ids == 0 if attention_mask is None else attention_mask == 0, IGNORED_LABEL
            )
            total = cross_entropy(logits.float().flatten(0, 1), labels.flatten(), reduction="sum")
            loss = total / (labels != IGNORED_LABEL).sum().clamp(min=1)
        output = TokenClassifierOutput(loss=loss, logits=logits, hidden_states=encoded.hidden_states)
        return self._returned(output, return_dict)
