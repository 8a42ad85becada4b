"""The note encoder's networks: alone, under its pretraining heads, and under a head that labels songs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm

from pirhdy_hf.heads import BEAT_LEVEL, NOTE_LEVEL, SONG_LEVEL, at_level, read_heads
from pirhdy_hf.models.classification import REGRESSION
from pirhdy_hf.models.network import Inputs, Network
from pirhdy_tokenization.arrays import Floats

from .beat_network import BeatNetwork
from .layers import NoteEmbeddings, Rotation, ScaledLinear, TransformerLayer, attention_pattern
from .note_features import NoteTensors
from .settings import NoteSettings
from .songs import SongPooler, TagNetwork, song_size

CONTRAST_SIZE = 64
# PEFT trains a head in full only under these names. Checkpoints store the heads under the others.
STORED_NAMES = {"score": "sequence_head", "classifier": "token_head"}


@dataclass(frozen=True)
class EncodedNotes:
    """`notes` is [rows, notes, size], `songs` is [songs, size], and `layers` starts with the embeddings."""

    notes: Tensor
    songs: Tensor
    present: Tensor
    layers: list[Tensor]
    attentions: list[Tensor | None]


class NoteNetwork(Network):
    """Notes to note vectors and song vectors."""

    # transformers sets these two.
    gradient_checkpointing = False
    _gradient_checkpointing_func: Callable[..., Any]

    def __init__(self, config: NoteSettings) -> None:
        config.check()
        super().__init__(config)
        self.embeddings = NoteEmbeddings(config)
        self.layers = nn.ModuleList(TransformerLayer(config) for _ in range(config.num_hidden_layers))
        self.pooler = SongPooler(config)

    def encode(self, inputs: Inputs, eager_attention: bool = False) -> EncodedNotes:
        """`inputs` are named as the arguments of `PiRhDyV2Model`."""
        notes = NoteTensors.of(inputs)
        rotation = Rotation.of(notes, self.config.hidden_size // self.config.num_attention_heads)
        pattern = attention_pattern(notes.present, self.config.attention_span)
        layers, attentions = [self.embeddings(notes, inputs.get("inputs_embeds"))], []
        for layer in self.layers:
            is_recomputed = self.gradient_checkpointing and self.training
            run = partial(self._gradient_checkpointing_func, layer) if is_recomputed else layer
            states, weights = run(layers[-1], rotation, pattern, eager_attention)
            layers.append(states)
            attentions.append(weights)
        songs = self.pooler(layers, notes, inputs.get("note_statistics"), inputs.get("song_ids"))
        return EncodedNotes(
            layer_norm(layers[-1], layers[-1].shape[-1:]), songs, notes.present, layers, attentions
        )


class NoteHeadsNetwork(Network):
    """The config's heads. Those of notes share one output layer, in their order, and so do those of songs."""

    base_class: ClassVar[type[NoteNetwork]] = NoteNetwork

    def __init__(self, config: NoteSettings) -> None:
        super().__init__(config)
        size, self.heads = config.hidden_size, read_heads(config.heads)
        self.pirhdy = self.base_class(config)
        if of_notes := at_level(self.heads, NOTE_LEVEL):
            self.note_head = ScaledLinear(size, sum(head.size for head in of_notes), 0.01)
        self.song_head = nn.Sequential(
            nn.Linear(size, 2 * size), nn.GELU(), nn.Linear(2 * size, CONTRAST_SIZE)
        )
        if of_songs := at_level(self.heads, SONG_LEVEL):
            self.tag_head = TagNetwork(config, sum(head.size for head in of_songs))
        if of_beats := at_level(self.heads, BEAT_LEVEL):
            self.beat_head = BeatNetwork(config, of_beats)

    def by_head(self, values: Tensor, level: str = NOTE_LEVEL, dim: int = -1) -> dict[str, Tensor]:
        """The logits of notes or of songs, or their layer's weights, split among the heads."""
        heads = at_level(self.heads, level)
        parts = values.split([head.size for head in heads], dim)
        return {head.name: part for head, part in zip(heads, parts, strict=True)}


def period_class(seconds: Floats) -> Floats:
    """Of the head "period", before rounding: seven classes to an octave, from a beat of 0.2 seconds."""
    return (np.log2(seconds + 0.001) + 2.3) * 7


class SongLabelsNetwork(Network):
    base_class: ClassVar[type[NoteNetwork]] = NoteNetwork

    def __init__(self, config: NoteSettings) -> None:
        super().__init__(config)
        self.pirhdy = self.base_class(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.score = ScaledLinear(song_size(config), config.num_labels, 0.002)
        self.register_load_state_dict_pre_hook(accept_stored_names)

    def song_logits(self, songs: Tensor) -> Tensor:
        if self.config.problem_type not in (REGRESSION, None):
            return self.score(self.dropout(songs))
        # Half precision has too few digits for a number such as a year. An unknown task may want one.
        with torch.autocast(songs.device.type, enabled=False):
            return self.score(self.dropout(songs))


def accept_stored_names(_: nn.Module, weights: dict[str, Tensor], prefix: str, *__: object) -> None:
    """A hook for `load_state_dict`."""
    for own, stored in STORED_NAMES.items():
        for name in [name for name in weights if name.startswith(f"{prefix}{stored}.")]:
            weights[name.replace(stored, own)] = weights.pop(name)
