"""The base model: note events to event vectors, phrase vectors and song vectors."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from safetensors import SafetensorError
from torch import Tensor, nn
from transformers import PreTrainedModel
from transformers import initialization as init
from transformers.utils import ModelOutput

from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy import PiRhDyConfig
from .files import atomic_files
from .hub import push_saved
from .loading import REMOTE_MODULE, InstalledCode, checkpoint_path, write_remote_code
from .modules.encoders import EncodedPhrases, SequenceEncoder
from .modules.ragged import Rows
from .modules.song_encoder import SongEncoder
from .modules.token_network import NoteEvents, TokenNetwork
from .record import TASK_OF_CLASS, Record

Inputs = Mapping[str, Tensor]


@dataclass
class PiRhDyModelOutput(ModelOutput):
    """
    Attributes:
        last_hidden_state: [phrases, tokens, hidden_size], zero at padding: the event vectors.
        pooler_output: [phrases, hidden_size]: the phrase vectors.
        song_output: [songs, size], of unit length, when the tokenizer was given songs.
    """

    last_hidden_state: Tensor | None = None
    pooler_output: Tensor | None = None
    song_output: Tensor | None = None


@dataclass
class PiRhDyTaskOutput(ModelOutput):
    """`loss` is there when `labels` were given."""

    loss: Tensor | None = None
    logits: Tensor | None = None


class PiRhDyPreTrainedModel(InstalledCode, PreTrainedModel):
    """Initialisation, loading and saving, for every PiRhDy model."""

    config_class = PiRhDyConfig
    config: PiRhDyConfig
    base_model_prefix = "pirhdy"
    accepts_loss_kwargs = False
    # Any model loads from any other's checkpoint, and leaves that one's head behind without a word.
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [r"^\w+_head\.", r"song_encoder\."]

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear):
            init.normal_(module.weight, std=0.7 / module.in_features**0.5)
            if module.bias is not None:
                init.zeros_(module.bias)
        elif isinstance(module, nn.Embedding):
            init.normal_(module.weight, std=0.1)
        elif isinstance(module, nn.GRU):
            for weight in module.parameters():
                init.uniform_(weight, -(module.hidden_size**-0.5), module.hidden_size**-0.5)
        elif isinstance(module, nn.LayerNorm):
            init.ones_(module.weight)
            init.zeros_(module.bias)
        for name, value in getattr(module, "initial_values", {}).items():
            if (tensor := getattr(module, name)) is not None:
                init.copy_(tensor, torch.as_tensor(value).to(tensor).expand_as(tensor))

    @classmethod
    def from_pretrained(
        cls, pretrained_model_name_or_path: str | os.PathLike[str], *args: Any, **kwargs: Any
    ) -> Self:
        """Load from a shipped name, a folder or "org/repo". Safetensors only, and float32 by default."""
        if kwargs.get("dtype", "auto") in ("auto", None) and kwargs.get("torch_dtype") is None:
            kwargs["dtype"] = torch.float32
        kwargs["use_safetensors"] = True
        try:
            loaded = super().from_pretrained(checkpoint_path(pretrained_model_name_or_path), *args, **kwargs)
        except SafetensorError as error:
            raise PiRhDyError(f"{pretrained_model_name_or_path}: its weights are damaged ({error})") from None
        (loaded[0] if isinstance(loaded, tuple) else loaded)._apply_freezing()
        return loaded

    def save_pretrained(self, save_directory: str | os.PathLike[str], *args: Any, **kwargs: Any) -> None:
        """Each file appears whole or not at all, and the local copy is complete before any push."""
        push = kwargs.pop("push_to_hub", False)
        hub = {
            key: kwargs.pop(key)
            for key in ("repo_id", "private", "token", "revision", "commit_message")
            if key in kwargs
        }
        classes = {"AutoConfig": "PiRhDyConfig", "AutoModel": "PiRhDyModel"}
        if hasattr(self, "genre_head"):
            classes["AutoModelForSequenceClassification"] = "PiRhDyForGenreClassification"
        self.config.auto_map = {auto: f"{REMOTE_MODULE}.{name}" for auto, name in classes.items()}
        with atomic_files(Path(save_directory)) as temporary:
            super().save_pretrained(str(temporary), *args, **kwargs)
            write_remote_code(temporary)
        if push:
            self.push_to_hub(hub.pop("repo_id", Path(save_directory).name), **hub)

    def push_to_hub(self, repo_id: str, **options: Any) -> Any:
        """Takes `private`, `token`, `revision`, `commit_message`, `commit_description` and `create_pr`."""
        record, labels = (
            Record(task=TASK_OF_CLASS.get(type(self).__name__)),
            list(self.config.id2label.values()),
        )
        return push_saved(self.save_pretrained, repo_id, lambda name: record.card(name, labels), **options)

    def freeze_encoder(self, frozen: bool = True) -> None:
        """Train the head alone, as the paper does for its downstream tasks."""
        self.config.freeze_encoder = frozen
        self._apply_freezing()

    def _apply_freezing(self) -> None:
        if self.base_model is not self:
            self.base_model.requires_grad_(not self.config.freeze_encoder)


class PiRhDyHeadModel(PiRhDyPreTrainedModel):
    """A base model under a head. It has a song encoder only if the head uses one, so no weight is idle."""

    def __init__(self, config: PiRhDyConfig, song_encoder: bool) -> None:
        config = copy.deepcopy(config)
        config.song_encoder = song_encoder
        super().__init__(config)
        self.pirhdy = PiRhDyModel(config)

    def post_init(self) -> None:
        super().post_init()
        self._apply_freezing()


class PiRhDyModel(PiRhDyPreTrainedModel):
    """The token network, the phrase encoder and, if `config.song_encoder`, the song encoder.

    Event and phrase vectors come out less `centre`, the training phrases' mean. The heads can ignore a part
    that all vectors share, but a user's cosines cannot.
    """

    initial_values: ClassVar[dict[str, float]] = {"centre": 0.0}

    def __init__(self, config: PiRhDyConfig) -> None:
        config._check()
        super().__init__(config)
        self.tokens = TokenNetwork(config)
        self.phrase_encoder = SequenceEncoder(
            config.hidden_size, config.num_rnn_layers, config.rnn_merge, config.num_pooling_heads
        )
        self.song_encoder = SongEncoder(config) if config.song_encoder else None
        self.register_buffer("centre", torch.empty(config.hidden_size))
        self.post_init()

    def get_input_embeddings(self) -> nn.Module:
        return next(iter(self.tokens.embeddings.values()))

    def forward(
        self, input_ids: Tensor, attention_mask: Tensor | None = None, **inputs: Tensor
    ) -> PiRhDyModelOutput:
        """Takes everything that `PiRhDyTokenizer` returns."""
        inputs = model_inputs(input_ids, attention_mask, inputs)
        phrases = self._encode_phrases(inputs)
        states = self.centre.new_zeros(*input_ids.shape, phrases.states.shape[1])
        states[inputs["attention_mask"].bool()] = phrases.states - self.centre
        whole_songs = (
            "song_summaries" in inputs and len(inputs["song_summaries"]) == inputs["song_ids"][-1] + 1
        )
        songs = self._encode_songs(phrases.pooled, inputs) if whole_songs else None
        return PiRhDyModelOutput(
            last_hidden_state=states, pooler_output=phrases.pooled - self.centre, song_output=songs
        )

    def _encode_phrases(self, inputs: Inputs) -> EncodedPhrases:
        present = inputs["attention_mask"].bool()
        events, rows, lengths = NoteEvents.of(inputs, present), Rows(present.sum(1)), inputs["phrase_lengths"]
        states, pooled = self.phrase_encoder(self.tokens(events, rows, lengths), rows)
        return EncodedPhrases(events, rows, lengths, states, pooled)

    def _encode_songs(self, phrase_vectors: Tensor, inputs: Inputs) -> Tensor:
        """Without a song encoder, a song is the mean of its phrases."""
        if "song_ids" not in inputs:
            raise PiRhDyError("song vectors need whole songs, but the tokenizer was given phrases")
        if self.song_encoder is not None:
            return self.song_encoder(phrase_vectors, inputs)
        return nn.functional.normalize(
            Rows(torch.bincount(inputs["song_ids"])).sum(phrase_vectors - self.centre)
        )


def model_inputs(input_ids: Tensor, attention_mask: Tensor | None, others: Inputs) -> dict[str, Tensor]:
    if not isinstance(input_ids, Tensor):
        raise PiRhDyError('the model takes tensors: call the tokenizer with return_tensors="pt"')
    mask = torch.ones_like(input_ids) if attention_mask is None else attention_mask
    return {**others, "input_ids": input_ids, "attention_mask": mask}
