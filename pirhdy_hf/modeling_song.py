"""Models over whole songs: contrastive training of the song vector, and genre."""

from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, normalize, softplus

from .configuration_pirhdy import PiRhDyConfig
from .modeling_pirhdy import PiRhDyHeadModel, PiRhDyTaskOutput, model_inputs
from .modules.genre_head import GenreHead
from .modules.losses import contrastive, gather

SINGLE_LABEL, MULTI_LABEL = "single_label_classification", "multi_label_classification"
LIKENESS_SCALE, MOTIF_SCALE, MAX_MOTIF_LOSS = 12.0, 70.0, 12.0


class PiRhDySongModel(PiRhDyHeadModel):
    def _song_vectors(
        self, input_ids: Tensor, attention_mask: Tensor | None, inputs: dict[str, Tensor]
    ) -> Tensor:
        inputs = model_inputs(input_ids, attention_mask, inputs)
        return self.pirhdy._encode_songs(self.pirhdy._encode_phrases(inputs).pooled, inputs)


class PiRhDyForSongEmbedding(PiRhDySongModel):
    """Trains the song encoder to bring versions of a song together. Shipped as "pirhdy-song"."""

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(config, song_encoder=True)
        self.post_init()

    def _apply_freezing(self) -> None:
        """Here the song encoder is the head."""
        super()._apply_freezing()
        self.pirhdy.get_submodule("song_encoder").requires_grad_(True)

    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """`labels` is [songs], equal for versions of one song. `logits` are the song vectors."""
        vectors = self._song_vectors(input_ids, attention_mask, inputs)
        if labels is None:
            return PiRhDyTaskOutput(logits=vectors)
        everyone, labels = (gather(vectors), gather(labels)) if self.training else (vectors, labels)
        different = labels[:, None] != labels
        row, column = (~different).fill_diagonal_(False).nonzero(as_tuple=True)
        if not len(row):
            return PiRhDyTaskOutput(loss=vectors.sum() * 0, logits=vectors)
        # Each part has a loss of its own, or the motifs would leave the other nothing to learn.
        likeness, sketch = map(normalize, everyone.tensor_split([self.config.song_size], 1))
        loss = contrastive((likeness @ likeness.T).float() * LIKENESS_SCALE, row, column, different)
        if self.config.motif_size:
            # A search pool is far larger than a batch, so each true pair faces all false pairs at once.
            scores = (sketch @ sketch.T).float() * MOTIF_SCALE
            rivals = scores.masked_fill(~different, -MOTIF_SCALE).flatten().logsumexp(0)
            loss = loss + softplus(rivals - scores[row, column]).clamp(max=MAX_MOTIF_LOSS).mean()
        return PiRhDyTaskOutput(loss=loss, logits=vectors)


class PiRhDyForGenreClassification(PiRhDySongModel):
    """One label or several for each song. Shipped as "pirhdy-genre-topmagd" and "pirhdy-genre-masd"."""

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(config, song_encoder=True)
        self.genre_head = GenreHead(self.config)
        self.post_init()

    def forward(
        self,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        song_vectors: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """
        Args:
            labels: [songs] of class ids, or [songs, num_labels] of zeros and ones.
            song_vectors: [songs, size], with `song_summaries`, instead of the note events: a frozen
                encoder need not run again in every epoch.

        Returns logits of [songs, num_labels].
        """
        if song_vectors is None:
            song_vectors = self._song_vectors(input_ids, attention_mask, inputs)  # type: ignore[arg-type]
        logits = self.genre_head(song_vectors, inputs["song_summaries"], inputs.get("recalled"))
        if labels is None:
            return PiRhDyTaskOutput(logits=logits)
        if self.config.problem_type is None:
            self.config.problem_type = SINGLE_LABEL if labels.dim() == 1 else MULTI_LABEL
        if labels.dim() == 1 and self.config.problem_type == MULTI_LABEL:
            labels = nn.functional.one_hot(labels, self.config.num_labels)
        if self.config.problem_type == MULTI_LABEL:
            return PiRhDyTaskOutput(
                loss=binary_cross_entropy_with_logits(logits.float(), labels.float()), logits=logits
            )
        target = labels if labels.dim() == 1 else normalize(labels.float(), p=1)
        return PiRhDyTaskOutput(loss=cross_entropy(logits.float(), target), logits=logits)

    def probabilities(self, logits: Tensor) -> Tensor:
        """Softmax for single-label models; else a sigmoid, to be compared with `config.threshold`."""
        return (
            logits.float().softmax(-1)
            if self.config.problem_type == SINGLE_LABEL
            else logits.float().sigmoid()
        )
