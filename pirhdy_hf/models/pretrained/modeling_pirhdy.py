"""The base model: note events to event vectors, phrase vectors and song vectors."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ClassVar, NoReturn, TypeVar, cast

from torch import Tensor, nn
from transformers.utils import ModelOutput, can_return_tuple

from pirhdy_hf.models.network import Inputs
from pirhdy_hf.models.pirhdy.layers.ragged import padded
from pirhdy_hf.models.pirhdy.layers.token_network import model_inputs
from pirhdy_hf.models.pirhdy.network import PhraseNetwork
from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy import PiRhDyConfig
from .modeling import BaseModel

Forward = TypeVar("Forward", bound=Callable[..., Any])


@dataclass
class PiRhDyModelOutput(ModelOutput):
    """The vectors of a batch.

    Attributes:
        last_hidden_state: [phrases, tokens, hidden_size], zero at padding: the event vectors.
        pooler_output: [phrases, hidden_size]: the phrase vectors.
        song_output: [songs, size], of unit length, when the tokenizer was given songs.
        hidden_states: With `output_hidden_states=True`: the tokens' vectors, and `last_hidden_state`.
    """

    last_hidden_state: Tensor | None = None
    pooler_output: Tensor | None = None
    song_output: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


@dataclass
class PiRhDyTaskOutput(ModelOutput):
    """`loss` is there when `labels` were given."""

    loss: Tensor | None = None
    logits: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


class PiRhDyPreTrainedModel(BaseModel):
    """The base of every model with a `PiRhDyConfig`."""

    config_class = PiRhDyConfig
    config: PiRhDyConfig
    # Any model loads from any other's checkpoint, and leaves that one's head behind without a word.
    _keys_to_ignore_on_load_unexpected: ClassVar[list[str]] = [r"^\w+_head\.", r"song_encoder\."]

    def _replicate_for_data_parallel(self) -> NoReturn:
        raise PiRhDyError(
            "nn.DataParallel, which Trainer takes on a machine with several GPUs, would cut this model's "
            "batches apart. Start the script with `accelerate launch --multi_gpu SCRIPT`, or set "
            "CUDA_VISIBLE_DEVICES=0"
        )

    def _hidden_states(self, given: dict[str, Any]) -> tuple[Tensor, ...]:
        """Before and after the phrase encoder. They are computed anew, as the heads keep no padded states."""
        if given.get("input_ids") is None or "phrase_lengths" not in given:
            raise PiRhDyError("output_hidden_states needs the tokenizer's output for phrases or songs")
        base, inputs = self.base_model, model_inputs(given["input_ids"], given.get("attention_mask"), given)
        phrases, present = base.encode_phrases(inputs), inputs["attention_mask"].bool()
        tokens = base.tokens(phrases.events, phrases.rows, phrases.lengths)
        return padded(tokens, present), padded(phrases.states - base.centre, present)


def with_output_options(forward: Forward) -> Forward:
    """Adds `return_dict` and `output_hidden_states`, which the config can set too."""

    @can_return_tuple
    @wraps(forward)
    def wrapper(self: Any, *args: Any, output_hidden_states: bool | None = None, **kwargs: Any) -> Any:
        output = forward(self, *args, **kwargs)
        if self.config.output_hidden_states if output_hidden_states is None else output_hidden_states:
            named = dict(zip(list(inspect.signature(forward).parameters)[1:], args, strict=False))
            output = replace(output, hidden_states=self._hidden_states(named | kwargs))
        return output

    return cast(Forward, wrapper)


def with_song_encoder(config: PiRhDyConfig, wanted: bool) -> PiRhDyConfig:
    """A model under a head has a song encoder only if the head uses one, so that no weight is idle."""
    config = copy.deepcopy(config)
    config.song_encoder = wanted
    return config


class PiRhDyModel(PhraseNetwork, PiRhDyPreTrainedModel):
    """The paper's encoder: note events to event vectors, phrase vectors and song vectors.

    Event and phrase vectors come out less the training phrases' mean, so unrelated ones have cosines near 0.
    `PiRhDyEmbedder` is the easier way to get vectors for files.

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyModel, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-song")
        >>> model = PiRhDyModel.from_pretrained("pirhdy-song")
        >>> model(**tokenizer("songs/waltz.mid", return_tensors="pt")).song_output.shape
        torch.Size([1, 1536])
    """

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(config)
        self.post_init()

    def get_input_embeddings(self) -> nn.Module:
        """Find the table that `input_ids` index.

        Returns:
            The embedding of the chromas.
        """
        return next(iter(self.tokens.embeddings.values()))

    @with_output_options
    def forward(
        self,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        phrase_vectors: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyModelOutput:
        """Encode phrases, and the songs that they make up.

        Args:
            input_ids: [phrases, tokens]: the chroma ids from `PiRhDyTokenizer`.
            attention_mask: [phrases, tokens]: 0 at padding.
            phrase_vectors: [phrases, hidden_size]: the `pooler_output` of earlier calls, instead of the
                tokens. A long song can so be encoded in pieces, and a repeated phrase once.
            **inputs: Everything else that the tokenizer returns; `return_dict` and `output_hidden_states`.

        Returns:
            `last_hidden_state` [phrases, tokens, hidden_size], zero at padding; `pooler_output`
            [phrases, hidden_size]; and, if the tokenizer was given songs, `song_output` [songs, size].

        Raises:
            PiRhDyError: If an output of the tokenizer is missing, or is no tensor.
        """
        states = None
        if phrase_vectors is None:
            inputs = model_inputs(input_ids, attention_mask, inputs)
            phrases = self.encode_phrases(inputs)
            states = padded(phrases.states - self.centre, inputs["attention_mask"].bool())
            phrase_vectors = phrases.pooled - self.centre
        songs = self.encode_songs(phrase_vectors, inputs) if _holds_whole_songs(inputs) else None
        return PiRhDyModelOutput(last_hidden_state=states, pooler_output=phrase_vectors, song_output=songs)


def _holds_whole_songs(inputs: Inputs) -> bool:
    return "song_summaries" in inputs and bool(len(inputs["song_summaries"]) == inputs["song_ids"][-1] + 1)
