"""The note encoder: notes to note vectors and song vectors."""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from transformers.modeling_outputs import BaseModelOutputWithPooling
from transformers.utils import ModelOutput, can_return_tuple

from pirhdy_hf.models.network import Inputs
from pirhdy_hf.models.pirhdy_v2.network import EncodedNotes, NoteNetwork
from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy_v2 import PiRhDyV2Config
from .modeling import BaseModel


class PiRhDyV2PreTrainedModel(BaseModel):
    """The base of every model with a `PiRhDyV2Config`."""

    config_class = PiRhDyV2Config
    config: PiRhDyV2Config
    # Any model loads from any other's checkpoint, and leaves that one's head behind without a word.
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [r"^\w+_head\.", r"^(score|classifier)\."]
    _supports_sdpa = True
    supports_gradient_checkpointing = True

    @can_return_tuple
    def forward(
        self,
        input_ids: Tensor | None = None,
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
        group_ids: Tensor | None = None,
        inputs_embeds: Tensor | None = None,
        output_attentions: bool | None = None,
        output_hidden_states: bool | None = None,
        song_targets: Tensor | None = None,  # `Trainer` would require any argument with "label" in its name
    ) -> ModelOutput:
        """Encode notes and their songs, and apply the class's head. `return_dict=False` gives a plain tuple.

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
            labels: What the head should predict; see the class.
            group_ids: [rows], for pretraining: equal for windows of one song. By default rows come in pairs.
            inputs_embeds: [rows, notes, hidden_size], in the place of the input embeddings' rows. Intervals
                still need pitches, so without `input_ids` a note has that of the nearest row.
            output_attentions: Whether to return each layer's attention, as [rows, heads, notes, notes].
            output_hidden_states: Whether to return the states after the embeddings and after each layer.
            song_targets: [rows, labels], for pretraining: 1, 0 or -100 for the labels of all song heads.

        Returns:
            What the class says, with a `loss` if a head was given labels.

        Raises:
            PiRhDyError: If `onsets` are missing, or the inputs are no tensors.
        """
        if input_ids is None and inputs_embeds is not None:
            table = self.get_input_embeddings().weight.detach().float()
            input_ids = torch.cdist(inputs_embeds.detach().float(), table[None]).argmin(-1)
        if not isinstance(input_ids, Tensor) or onsets is None:
            raise PiRhDyError('pass everything that the tokenizer returns, with return_tensors="pt"')
        given = {
            "input_ids": input_ids,
            "attention_mask": attention_mask,
            "onsets": onsets,
            "durations": durations,
            "sustains": sustains,
            "velocities": velocities,
            "program_ids": program_ids,
            "beats": beats,
            "note_statistics": note_statistics,
            "song_ids": song_ids,
            "labels": labels,
            "group_ids": group_ids,
            "song_targets": song_targets,
            "inputs_embeds": inputs_embeds,
        }
        inputs = {name: values for name, values in given.items() if values is not None}
        if output_attentions is None:
            output_attentions = self.config.output_attentions
        if output_hidden_states is None:
            output_hidden_states = self.config.output_hidden_states
        is_eager = output_attentions or self.config._attn_implementation == "eager"  # noqa: SLF001
        encoded = self.base_model.encode(inputs, is_eager)
        return self._output(
            encoded,
            inputs,
            hidden_states=tuple(encoded.layers) if output_hidden_states else None,
            attentions=tuple(encoded.attentions) if output_attentions else None,
        )

    def _output(self, encoded: EncodedNotes, inputs: Inputs, **optional: Any) -> ModelOutput:
        return BaseModelOutputWithPooling(encoded.notes, encoded.songs, **optional)


class PiRhDyV2Model(NoteNetwork, PiRhDyV2PreTrainedModel):
    """A pretrained transformer over the notes of any MIDI file. Shipped as "pirhdy-v2".

    It gives `last_hidden_state` [rows, notes, hidden_size], and `pooler_output` [songs, size], which is
    standardised by the training songs.

    `PiRhDyEmbedder` is the easier way to get vectors for whole files. Memory grows with the square of a
    row's length, so give this class windows, or truncate.

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyV2Config, PiRhDyV2Model, PiRhDyV2Tokenizer
        >>> batch = PiRhDyV2Tokenizer()(["songs/waltz.mid"], truncation=True, return_tensors="pt")
        >>> PiRhDyV2Model(PiRhDyV2Config())(**batch).last_hidden_state.shape
        torch.Size([1, 256, 192])
    """

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        self.post_init()

    def get_input_embeddings(self) -> nn.Module:
        """Find the table that `input_ids` index.

        Returns:
            The embedding of the pitches and drum keys.
        """
        return self.embeddings.pitches
