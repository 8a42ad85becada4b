"""The second encoder: notes to note vectors and song vectors."""

from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm
from transformers import initialization as init
from transformers.modeling_outputs import BaseModelOutputWithPooling
from transformers.utils import ModelOutput

from pirhdy_hf.models.modeling import BaseModel
from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy_v2 import REMOTE_CLASSES, PiRhDyV2Config, check_v2_config
from .layers import (
    AttentionInput,
    NoteEmbeddings,
    Rotation,
    ScaledLinear,
    SongPooler,
    TransformerLayer,
    attention_pattern,
)
from .note_features import NoteTensors


class PiRhDyV2PreTrainedModel(BaseModel):
    """The base of every model with a `PiRhDyV2Config`."""

    config_class = PiRhDyV2Config
    config: PiRhDyV2Config
    _remote_classes = REMOTE_CLASSES
    _auto_classes: ClassVar[dict[str, str]] = {
        "AutoConfig": "PiRhDyV2Config",
        "AutoModel": "PiRhDyV2Model",
        "AutoModelForPreTraining": "PiRhDyV2ForPreTraining",
        "AutoModelForSequenceClassification": "PiRhDyV2ForSequenceClassification",
        "AutoModelForTokenClassification": "PiRhDyV2ForTokenClassification",
    }
    # Any model loads from any other's checkpoint, and leaves that one's head behind without a word.
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [r"^\w+_head\."]

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, ScaledLinear):
            init.normal_(module.weight, std=module.starting_spread)
            if module.bias is not None:
                init.zeros_(module.bias)
        elif isinstance(module, nn.Embedding):
            init.normal_(module.weight, std=0.05)
        elif isinstance(module, AttentionInput):
            init.normal_(module.weight, std=0.7 / module.in_features**0.5)
            init.copy_(module.bias, module.starting_bias())
        else:
            super()._init_weights(module)

    def _returned(self, output: ModelOutput, return_dict: bool | None) -> ModelOutput | tuple[Tensor, ...]:
        as_dict = self.config.return_dict if return_dict is None else return_dict
        return output if as_dict else output.to_tuple()


class PiRhDyV2Model(PiRhDyV2PreTrainedModel):
    """A pretrained transformer over the notes of any MIDI file. Shipped as "pirhdy-v2".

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
        check_v2_config(config)
        super().__init__(config)
        self.embeddings = NoteEmbeddings(config)
        self.layers = nn.ModuleList(TransformerLayer(config) for _ in range(config.num_hidden_layers))
        self.pooler = SongPooler(config)
        self.post_init()

    def get_input_embeddings(self) -> nn.Module:
        """Find the table that `input_ids` index.

        Returns:
            The embedding of the pitches and drum keys.
        """
        return self.embeddings.pitches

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
        output_hidden_states: bool | None = None,
        return_dict: bool | None = None,
    ) -> BaseModelOutputWithPooling | tuple[Tensor, ...]:
        """Encode notes, and the songs that they belong to.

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
            output_hidden_states: Whether to return the states after the embeddings and after each layer.
            return_dict: False gives a plain tuple.

        Returns:
            `last_hidden_state` [rows, notes, hidden_size]; `pooler_output` [songs, size], standardised by
            the training songs; and `hidden_states` if asked for.

        Raises:
            PiRhDyError: If `onsets` are missing, or the inputs are no tensors.
        """
        if not isinstance(input_ids, Tensor) or onsets is None:
            raise PiRhDyError('pass everything that the tokenizer returns, with return_tensors="pt"')

        def or_unknown(values: Tensor | None) -> Tensor:
            return torch.zeros_like(input_ids) if values is None else values

        notes = NoteTensors(
            input_ids=input_ids,
            present=input_ids > 0 if attention_mask is None else attention_mask > 0,
            onsets=onsets.float(),
            durations=or_unknown(durations).float(),
            sustains=or_unknown(sustains).float(),
            velocities=or_unknown(velocities),
            program_ids=or_unknown(program_ids),
            beats=or_unknown(beats).float(),
        )
        rotation = Rotation.of(notes, self.config.hidden_size // self.config.num_attention_heads)
        pattern = attention_pattern(notes.present, self.config.attention_span)
        layers = [self.embeddings(notes)]
        for layer in self.layers:
            layers.append(layer(layers[-1], rotation, pattern))
        if output_hidden_states is None:
            output_hidden_states = self.config.output_hidden_states
        output = BaseModelOutputWithPooling(
            last_hidden_state=layer_norm(layers[-1], (self.config.hidden_size,)),
            pooler_output=self.pooler(layers, notes.present, note_statistics, song_ids),
            hidden_states=tuple(layers) if output_hidden_states else None,
        )
        return self._returned(output, return_dict)
