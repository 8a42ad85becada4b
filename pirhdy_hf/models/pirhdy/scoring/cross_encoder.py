"""A ranker's last stage: the note encoder reads the query and the candidate as one passage."""

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, pad

from pirhdy_hf.models.network import Inputs
from pirhdy_hf.models.pirhdy.settings import PhraseSettings
from pirhdy_hf.models.pirhdy_v2.network import NoteNetwork
from pirhdy_hf.models.pirhdy_v2.settings import NoteSettings

from .losses import EXCLUDED, draw_negatives
from .pairs import PairBatch
from .passages import CANDIDATE_PROGRAM, QUERY_PROGRAM, PhraseNotes, as_passage
from .scorers import Scorer

HEAD_SIZE = 128
CPU_PASSAGES = 16  # in one call of the encoder
GPU_PASSAGES = 512
GPU_ROW_MULTIPLE = 64  # a GPU plans its attention anew for each shape, so it gets few shapes
# Negatives are drawn by the earlier stages' scores, so that the cross-encoder learns what those confuse.
HARD_NEGATIVES = 2  # of each kind, for each query
SAMPLING_SHARPNESS = 0.5  # under 1, because those stages are too sure of their own training songs


class CrossEncoder(nn.Module):
    """With `ordered`, the candidate follows the query; otherwise the two sound together."""

    def __init__(self, config: PhraseSettings, ordered: bool) -> None:
        super().__init__()
        self.ordered, self.config = ordered, config
        self.encoder = NoteNetwork(NoteSettings.from_stored(config.reader or {}))
        self.notes = nn.Sequential(nn.Linear(self.encoder.config.hidden_size, HEAD_SIZE), nn.ReLU())
        self.output = nn.Linear(2 * HEAD_SIZE, 1, bias=False)

    def forward(self, queries: PhraseNotes, candidates: PhraseNotes) -> Tensor:
        """[pairs]: each query with the candidate in the same row."""
        passages = as_passage(queries, candidates, self.ordered)
        return self.in_few_shapes(passages) if queries.pitch.is_cuda else self.without_padding(passages)

    def without_padding(self, passages: Inputs) -> Tensor:
        """Passages of a like length go together, and are cut to the longest of them."""
        lengths = passages["attention_mask"].sum(1)
        order, scores = lengths.argsort(stable=True), []
        for rows in order.split(CPU_PASSAGES):
            width = max(int(lengths[rows].max()), 1)
            scores.append(self._scores({name: values[rows, :width] for name, values in passages.items()}))
        return torch.cat(scores)[order.argsort()]

    def in_few_shapes(self, passages: Inputs) -> Tensor:
        """At their full width, and filled up with empty rows."""
        count = len(passages["input_ids"])
        padded = {
            name: pad(values, (0, 0, 0, -count % GPU_ROW_MULTIPLE)) for name, values in passages.items()
        }
        scores = [
            self._scores({name: values[first : first + GPU_PASSAGES] for name, values in padded.items()})
            for first in range(0, count, GPU_PASSAGES)
        ]
        return torch.cat(scores)[:count]

    def _scores(self, passage: Inputs) -> Tensor:
        notes, means = self.notes(self.encoder.encode(passage).notes), []
        for program in (QUERY_PROGRAM, CANDIDATE_PROGRAM):
            own = (passage["program_ids"] == program)[..., None]
            means.append((notes * own).sum(1) / own.sum(1).clamp(min=1))
        return self.output(torch.cat(means, 1)).squeeze(1).float()

    def corrections(self, queries: PhraseNotes, candidates: PhraseNotes) -> Tensor:
        """[pairs]: what to add to the earlier stages' scores."""
        return self.config.reader_weight * self(queries, candidates)

    def corrected(self, scores: Tensor, queries: PhraseNotes, candidates: PhraseNotes) -> Tensor:
        """Reads the best few in each row of `scores`.

        A candidate that is not read gets the lowest correction of its row, and so stays behind the others.
        """
        best = scores.topk(min(self.config.reader_shortlist, scores.shape[1])).indices
        rows = torch.arange(len(scores), device=scores.device).repeat_interleave(best.shape[1])
        corrections = self.corrections(queries.take(rows), candidates.take(best.flatten())).view_as(best)
        return scores + corrections.amin(1, keepdim=True).expand_as(scores).scatter(1, best, corrections)

    def loss(self, scorer: Scorer, batch: PairBatch, queries: PhraseNotes, candidates: PhraseNotes) -> Tensor:
        """A term for each kind of negative, which `scorer` helps to draw. The notes are the batch's sides'.

        The cross-encoder is expensive, so each song gives one true pair. Its others give negatives.
        """
        asked, true = batch.true
        if not len(true):  # a loss of zero that still reaches the weights, as other processes expect
            return self(queries.take(true.new_zeros(1)), candidates.take(true.new_zeros(1))).sum() * 0
        songs = batch.queries.songs[asked]
        is_first = ~(songs[:, None] == songs).tril(-1).any(1)
        asked, true = asked[is_first], true[is_first]
        scores = scorer.table(batch.queries.vectors[asked], batch.candidates.vectors).float()
        queries, negatives = queries.take(asked), [mask[asked] for mask in batch.negatives()]
        drawn = [
            draw_negatives(
                (scores * SAMPLING_SHARPNESS).masked_fill(~mask, EXCLUDED).softmax(1), HARD_NEGATIVES
            )
            for mask in negatives
        ]
        columns = torch.cat([true[:, None], *drawn], 1)
        rows = torch.arange(len(true), device=true.device)[:, None].expand_as(columns)
        pairs, places = (rows * scores.shape[1] + columns).unique(return_inverse=True)
        read = self(queries.take(pairs // scores.shape[1]), candidates.take(pairs % scores.shape[1]))[places]
        terms = []
        for mask, own, logits in zip(negatives, drawn, read[:, 1:].split(HARD_NEGATIVES, 1), strict=True):
            logits = torch.cat([read[:, :1], logits.masked_fill(~mask.gather(1, own), EXCLUDED)], 1)
            terms.append(cross_entropy(logits, torch.zeros_like(true)))
        other_songs, same_song = terms
        return other_songs + self.config.same_song_weight * same_song
