"""Models over whole songs: contrastive training of the song vector, and genre."""

from torch import Tensor
from torch.nn.functional import normalize, softplus

from pirhdy_hf.models.classification import MULTI_LABEL
from pirhdy_hf.models.distributed import gather
from pirhdy_hf.models.pirhdy.network import GenreNetwork
from pirhdy_hf.models.pirhdy.scoring.losses import contrastive
from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy import PiRhDyConfig
from .modeling import SongClassifier
from .modeling_pirhdy import (
    PiRhDyModel,
    PiRhDyPreTrainedModel,
    PiRhDyTaskOutput,
    with_output_options,
    with_song_encoder,
)

STYLE_SCALE = 12.0
MOTIF_SCALE = 70.0
MAX_MOTIF_LOSS = 12.0


class PiRhDySongModel(PiRhDyPreTrainedModel):
    """A head on song vectors."""

    def _song_vectors(
        self, input_ids: Tensor | None, attention_mask: Tensor | None, inputs: dict[str, Tensor]
    ) -> Tensor:
        vectors = self.pirhdy(
            input_ids, attention_mask, **inputs, return_dict=True, output_hidden_states=False
        ).song_output
        if vectors is None:
            raise PiRhDyError("song vectors need whole songs, but the tokenizer was given phrases")
        return vectors


class PiRhDyForSongEmbedding(PiRhDySongModel):
    """Trains the song encoder to bring versions of a song together. Shipped as "pirhdy-song".

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyForSongEmbedding, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-song")
        >>> batch = tokenizer(["songs/waltz.mid", "songs/blues.mid"], return_tensors="pt")
        >>> PiRhDyForSongEmbedding.from_pretrained("pirhdy-song")(**batch).logits.shape
        torch.Size([2, 1536])
    """

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(with_song_encoder(config, True))
        self.pirhdy = PiRhDyModel(self.config)
        self.post_init()

    def _apply_freezing(self) -> None:
        """Here the song encoder is the head."""
        super()._apply_freezing()
        self.pirhdy.get_submodule("song_encoder").requires_grad_(True)

    @with_output_options
    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """Embed songs, and compare them with each other if they are labelled.

        Args:
            input_ids: [phrases, tokens]: the chroma ids from `PiRhDyTokenizer`, given whole songs.
            attention_mask: [phrases, tokens]: 0 at padding.
            labels: [songs]: equal for versions of one song.
            **inputs: Everything else that the tokenizer returns.

        Returns:
            The song vectors as `logits` [songs, size], and `loss` if labels were given.

        Raises:
            PiRhDyError: If the tokenizer was given phrases instead of songs.
        """
        vectors = self._song_vectors(input_ids, attention_mask, inputs)
        if labels is None:
            return PiRhDyTaskOutput(logits=vectors)
        everyone, labels = (gather(vectors), gather(labels)) if self.training else (vectors, labels)
        different = labels[:, None] != labels
        row, column = (~different).fill_diagonal_(False).nonzero(as_tuple=True)
        if not len(row):
            return PiRhDyTaskOutput(loss=vectors.sum() * 0, logits=vectors)
        # Each part has a loss of its own, or the motifs would leave the other nothing to learn.
        style, sketch = map(normalize, everyone.tensor_split([self.config.song_size], 1))
        loss = contrastive((style @ style.T).float() * STYLE_SCALE, row, column, different)
        if self.config.motif_size:
            # A search pool is far larger than a batch, so each true pair faces all false pairs at once.
            scores = (sketch @ sketch.T).float() * MOTIF_SCALE
            negatives = scores.masked_fill(~different, -MOTIF_SCALE).flatten().logsumexp(0)
            loss = loss + softplus(negatives - scores[row, column]).clamp(max=MAX_MOTIF_LOSS).mean()
        return PiRhDyTaskOutput(loss=loss, logits=vectors)


class PiRhDyForGenreClassification(GenreNetwork, PiRhDySongModel, SongClassifier):
    """One label or several for each song. Shipped as "pirhdy-genre-topmagd" and "pirhdy-genre-masd".

    `PiRhDyClassifier` is the easier way to label files.

    Args:
        config: The settings, with `id2label`. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyForGenreClassification, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-genre-topmagd")
        >>> model = PiRhDyForGenreClassification.from_pretrained("pirhdy-genre-topmagd")
        >>> logits = model(**tokenizer("songs/blues.mid", return_tensors="pt")).logits
        >>> model.probabilities(logits).shape
        torch.Size([1, 13])
    """

    base_class = PiRhDyModel
    _usual_problem_type = MULTI_LABEL

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(with_song_encoder(config, True))
        self.post_init()

    @with_output_options
    def forward(
        self,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        song_vectors: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """Classify songs.

        Args:
            input_ids: [phrases, tokens]: the chroma ids from `PiRhDyTokenizer`, given whole songs.
            attention_mask: [phrases, tokens]: 0 at padding.
            labels: [songs] of class ids, or [songs, num_labels] of zeros and ones; or the numbers
                to predict, if `config.problem_type` is "regression".
            song_vectors: [songs, size], with `song_summaries`, instead of the note events: a frozen
                encoder need not run again in every epoch.
            **inputs: Everything else that the tokenizer returns.

        Returns:
            `logits` [songs, num_labels], and `loss` if labels were given.

        Raises:
            PiRhDyError: If the tokenizer was given phrases instead of songs.
        """
        if song_vectors is None:
            song_vectors = self._song_vectors(input_ids, attention_mask, inputs)
        logits = self.genre_head(song_vectors, inputs["song_summaries"], inputs.get("recalled"))
        return PiRhDyTaskOutput(loss=self._loss(logits, labels), logits=logits)
