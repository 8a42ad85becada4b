"""Global context: which phrase continues a melody, and which accompanies it."""

from dataclasses import dataclass

import torch
from torch import Tensor
from transformers.utils import ModelOutput

from pirhdy_hf.models.distributed import is_distributed
from pirhdy_hf.models.network import Inputs
from pirhdy_hf.models.pirhdy.layers.token_network import model_inputs
from pirhdy_hf.models.pirhdy.network import AccompanimentNetwork, CompletionNetwork, RankerNetwork
from pirhdy_hf.models.pirhdy.scoring.losses import binary_pair_loss, contrastive_pair_loss
from pirhdy_hf.models.pirhdy.scoring.pairs import CANDIDATES, PairBatch, PairSide
from pirhdy_hf.models.pirhdy.scoring.passages import PhraseNotes
from pirhdy_hf.models.pirhdy.scoring.scorers import CANDIDATE, PAIRS_AT_ONCE, QUERY
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.notes.inputs import IGNORED_LABEL
from pirhdy_tokenization.phrases.features.model_inputs import TOKEN_INPUTS

from .configuration_pirhdy import PiRhDyConfig
from .modeling_pirhdy import PiRhDyModel, PiRhDyPreTrainedModel, with_output_options, with_song_encoder

_CONTENT_INPUTS = [name for name in TOKEN_INPUTS if name not in ("state_ids", "attention_mask")]


@dataclass
class PiRhDyRankingOutput(ModelOutput):
    """The scores of a batch of pairs.

    Attributes:
        loss: When `labels` were given.
        logits: [pairs].
        candidate_logits: [queries, up to 50], in evaluation mode on a batch of `PiRhDyCollator`: the scores
            of each query's true candidates, and of false ones from the batch's other songs.
        candidate_labels: Of the same shape: 1 for a true candidate, 0 for a false one, and -100 for none.
        hidden_states: With `output_hidden_states=True`.
    """

    loss: Tensor | None = None
    logits: Tensor | None = None
    candidate_logits: Tensor | None = None
    candidate_labels: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


class PiRhDyRanker(RankerNetwork, PiRhDyPreTrainedModel):
    """What the two rankers share."""

    base_class = PiRhDyModel

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(with_song_encoder(config, False))
        self.post_init()

    def _apply_freezing(self) -> None:
        super()._apply_freezing()
        if self.reader_head is not None:
            self.pirhdy.requires_grad_(False)
            self.scorer.requires_grad_(False)

    @with_output_options
    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        pairs: Tensor | None = None,
        labels: Tensor | None = None,
        song_ids: Tensor | None = None,
        content_ids: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyRankingOutput:
        """Score pairs of phrases, for training. `score` is the easier way to rank.

        Candidates with the notes of a true one are never negatives. The query's own song is masked in the
        main loss, and has a term of its own.

        Args:
            input_ids: [phrases, tokens]: the chroma ids from `PiRhDyTokenizer`.
            attention_mask: [phrases, tokens]: 0 at padding.
            pairs: [pairs, 2]: the rows of a query and a candidate. By default rows 0 and 1, 2 and 3, ...
            labels: [pairs]: 1 for a true pair, 0 for a false one.
            song_ids: [phrases]: equal within a song. By default no two pairs share a song.
            content_ids: [phrases]: equal for identical phrases. By default worked out from the inputs.
            **inputs: Everything else that the tokenizer returns.

        Returns:
            `logits` [pairs], and `loss` if labels were given. In training, the logits leave a `reader` out.
            In evaluation mode, with `labels` and `content_ids`, also `candidate_logits` and
            `candidate_labels`: each query among false candidates, from which MAP is computed.

        Raises:
            PiRhDyError: If the number of phrases is odd and no `pairs` are given.
        """
        inputs = model_inputs(input_ids, attention_mask, inputs)
        numbers = torch.arange(len(input_ids), device=input_ids.device)
        if pairs is None:
            if len(input_ids) % 2:
                raise PiRhDyError(f"{len(input_ids)} phrases do not form pairs; give `pairs`, or use `score`")
            pairs = numbers.view(-1, 2)
        contents = _content_ids(inputs) if content_ids is None else content_ids
        scorer = self.scorer
        phrases, sides, side_rows = self.pirhdy.encode_phrases(inputs), [], []
        for role in (QUERY, CANDIDATE):
            rows, of_pair = pairs[:, role].unique(return_inverse=True)
            songs = (contents if song_ids is None else song_ids)[rows]
            sides.append(PairSide(scorer.embed(phrases.take(rows), role), songs, contents[rows], of_pair))
            side_rows.append(rows)
        queries, candidates = sides
        logits = scorer.pairs(queries.vectors[queries.of_pair], candidates.vectors[candidates.of_pair])
        notes = []
        if self.reader_head is not None:
            notes = list(map(PhraseNotes.of(inputs).take, side_rows))
            if not self.training:
                first, second = notes[QUERY].take(queries.of_pair), notes[CANDIDATE].take(candidates.of_pair)
                logits = logits + self.reader_head.corrections(first, second)
        if labels is None:
            return PiRhDyRankingOutput(logits=logits)
        batch = PairBatch(queries, candidates, labels)
        questions = () if self.training or content_ids is None else self._questions(batch, notes)
        if self.reader_head is not None:
            return PiRhDyRankingOutput(self.reader_head.loss(scorer, batch, *notes), logits, *questions)
        if self.training and is_distributed():
            batch = batch.gathered()
        objective = binary_pair_loss if self.config.objective == "binary" else contrastive_pair_loss
        return PiRhDyRankingOutput(objective(scorer, batch, self.config.same_song_weight), logits, *questions)

    @torch.no_grad()
    def _questions(self, batch: PairBatch, notes: list[PhraseNotes]) -> tuple[Tensor, ...]:
        """The `candidate_logits` and `candidate_labels`, true candidates first."""
        truth, queries, candidates = batch.as_questions(), batch.queries.vectors, batch.candidates.vectors
        scores = torch.full(truth.shape, -torch.inf, device=truth.device)
        for cells in (truth != IGNORED_LABEL).nonzero().split(PAIRS_AT_ONCE):
            rows, columns = cells.unbind(1)
            scores[rows, columns] = self.scorer.pairs(queries[rows], candidates[columns]).float()
        if self.reader_head is not None:
            scores = self.reader_head.corrected(scores, *notes)
        columns = truth.argsort(dim=1, descending=True, stable=True)[:, :CANDIDATES]
        return scores.gather(1, columns), truth.gather(1, columns)

    @torch.no_grad()
    def score(self, queries: Inputs, candidates: Inputs) -> Tensor:
        """Score every candidate for every query. Each phrase is encoded once.

        A ranker with a `reader` then reads each query with its `reader_shortlist` best candidates.

        Args:
            queries: The tokenizer's tensors for melody phrases.
            candidates: The tokenizer's tensors for the phrases to rank.

        Returns:
            [queries, candidates]. A higher score is a better fit; scores are no probabilities.
        """
        first, second = (
            [model_inputs(side["input_ids"], side.get("attention_mask"), side)]
            for side in (queries, candidates)
        )
        return self.score_table(first, second)


def _content_ids(inputs: Inputs) -> Tensor:
    """A hash of each row that does not depend on padding, so it is alike in every process."""
    state = torch.zeros_like(inputs["input_ids"])
    for name in _CONTENT_INPUTS:
        state = ((state ^ state >> 15) + inputs[name]) * 48_271 % (2**31 - 1)
    return (state * state % (2**47 - 115) * inputs["attention_mask"]).sum(1) + inputs["phrase_lengths"]


class PiRhDyForMelodyCompletion(CompletionNetwork, PiRhDyRanker):
    """Ranks phrases as the continuation of a melody phrase. Shipped as "pirhdy-gm-v2" and "pirhdy-gm".

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyForMelodyCompletion, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-gm-v2")
        >>> ranker = PiRhDyForMelodyCompletion.from_pretrained("pirhdy-gm-v2")
        >>> song = tokenizer.parse("songs/waltz.mid")
        >>> queries = tokenizer(song.melody(), return_tensors="pt")
        >>> candidates = tokenizer(song.melody(), return_tensors="pt")
        >>> ranker.score(queries, candidates).shape
        torch.Size([8, 8])
    """


class PiRhDyForAccompaniment(AccompanimentNetwork, PiRhDyRanker):
    """Ranks phrases as an accompaniment to a melody phrase. Shipped as "pirhdy-gh-v2" and "pirhdy-gh".

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyForAccompaniment, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-gh-v2")
        >>> ranker = PiRhDyForAccompaniment.from_pretrained("pirhdy-gh-v2")
        >>> song = tokenizer.parse("songs/waltz.mid")
        >>> queries = tokenizer(song.melody(), return_tensors="pt")
        >>> candidates = tokenizer(song.accompaniments()[0][1], return_tensors="pt")
        >>> ranker.score(queries, candidates).shape
        torch.Size([8, 2])
    """
