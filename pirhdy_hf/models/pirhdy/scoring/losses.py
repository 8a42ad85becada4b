"""Objectives over a batch of pairs. In training, the batch spans all processes."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from .pairs import PairBatch
from .scorers import Scorer, StagedScorer

EXCLUDED = -1e4
HARD_NEGATIVES = 4  # for each query
SAMPLING_SHARPNESS = 0.8  # under 1, so that the second stage also meets easier negatives


def draw_negatives(probabilities: Tensor, count: int) -> Tensor:
    """[queries, count]. Even quantiles of a shuffled batch draw fairly, and alike in every process."""
    quantiles = (torch.arange(count, device=probabilities.device) + 0.5) / count
    drawn = torch.searchsorted(probabilities.cumsum(1), quantiles.repeat(len(probabilities), 1))
    return drawn.clamp(max=probabilities.shape[1] - 1)  # NaN sorts beyond the end, and must reach the loss


def contrastive(scores: Tensor, row: Tensor, column: Tensor, negatives: Tensor) -> Tensor:
    """Softmax cross-entropy of each true pair against its row's and its column's negatives."""
    others, true = scores.masked_fill(~negatives, EXCLUDED), scores[row, column]
    by_row, by_column = others.logsumexp(1)[row], others.logsumexp(0)[column]
    return (softplus(by_row - true) + softplus(by_column - true)).mean() / 2


def contrastive_pair_loss(scorer: Scorer, batch: PairBatch, same_song_weight: float) -> Tensor:
    """One term against other songs' phrases, with the own song masked; one against the own song's."""
    queries, candidates = batch.queries.vectors, batch.candidates.vectors
    if not batch.labels.any():
        return scorer.pairs(queries[:1], candidates[:1]).sum() * 0
    others, own = batch.negatives()
    if isinstance(scorer, StagedScorer):
        scores, loss = _staged_loss(scorer, batch, others, own)
    else:
        scores = scorer.table(queries, candidates).float()
        loss = contrastive(scores, *batch.true, others)
    if same_song_weight:
        loss = loss + same_song_weight * contrastive(scores, *batch.true, own)
    return loss


def _staged_loss(
    scorer: StagedScorer, batch: PairBatch, others: Tensor, own: Tensor
) -> tuple[Tensor, Tensor]:
    """The scores, final for true pairs and within songs; and the term against other songs.

    The second stage is too expensive for every pair of a batch. The first stage has a loss of its own, and
    draws a few hard negatives for each query from its softmax, which stand for all by importance sampling.
    Taking just its best would teach the second stage to undo the first.
    """
    queries, candidates, (row, column) = batch.queries.vectors, batch.candidates.vectors, batch.true
    partial = scorer.first_stage(queries, candidates)
    first = partial.sum(2)
    probabilities = (first.detach() * SAMPLING_SHARPNESS).masked_fill(~others, EXCLUDED).softmax(1)
    drawn = draw_negatives(probabilities, HARD_NEGATIVES)

    read = own.scatter(1, drawn, True)
    read[row, column] = True
    cells = read.nonzero(as_tuple=True)
    corrections = scorer.second_stage(queries, candidates, partial, cells)
    scores = first.index_put(cells, corrections, accumulate=True)
    estimates = scores.gather(1, drawn) - (probabilities.gather(1, drawn) * HARD_NEGATIVES).log()
    estimate = estimates.masked_fill(~others.gather(1, drawn), EXCLUDED).logsumexp(1)
    final = softplus(estimate[row] - scores[row, column]).mean()
    return scores, (contrastive(first, row, column, others) + final) / 2


def binary_pair_loss(scorer: Scorer, batch: PairBatch, same_song_weight: float) -> Tensor:
    """The paper's objective. A batch with no pair labelled 0 gets negatives from its own candidates."""
    queries, candidates, labels = batch.queries, batch.candidates, batch.labels
    row, column = queries.of_pair, candidates.of_pair
    weights = torch.ones_like(labels, dtype=torch.float32)
    if labels.all():
        # The batch is shuffled already, so a fixed scramble picks fairly, and alike in every process.
        pair_factors = torch.arange(len(row), device=row.device)[:, None] * 7919 + 1
        order = pair_factors * (candidates.contents % 10_007 + 1) % 10_009
        for allowed, weight in zip(batch.negatives(), (1.0, same_song_weight), strict=True):
            best, choice = torch.where(allowed[queries.of_pair], order, -1).max(1)
            found = (best >= 0) & (weight > 0)
            row, column = torch.cat([row, queries.of_pair[found]]), torch.cat([column, choice[found]])
            weights = torch.cat([weights, weights.new_full((int(found.sum()),), weight)])
        labels = torch.cat([labels, labels.new_zeros(len(row) - len(labels))])
    logits = scorer.pairs(queries.vectors.index_select(0, row), candidates.vectors.index_select(0, column))
    total = binary_cross_entropy_with_logits(logits.float(), labels.float(), weights, reduction="sum")
    return total / weights.sum()
