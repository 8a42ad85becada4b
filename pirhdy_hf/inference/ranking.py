"""Score many phrases with a ranker, in batches."""

from collections.abc import Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

from pirhdy_hf.models.modeling import Inputs, as_tensors
from pirhdy_hf.models.pirhdy.modeling_ranking import (
    PHRASES_AT_ONCE,
    PiRhDyRanker,
    embed_phrases,
    notes_of,
    scorer_of,
)
from pirhdy_hf.models.pirhdy.scoring.passages import PhraseNotes
from pirhdy_hf.models.pirhdy.scoring.scorers import CANDIDATE, PAIRS_AT_ONCE, QUERY
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer, input_builder_of
from pirhdy_tokenization.arrays import Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.steps.phrases import Phrases


class PhraseScorer:
    """Each phrase is embedded once for its role, and all scores come from those vectors."""

    def __init__(self, ranker: PiRhDyRanker, tokenizer: PiRhDyTokenizer) -> None:
        self.ranker, self.builder = ranker.eval(), input_builder_of(tokenizer)

    @torch.no_grad()
    def embed(self, phrases: Phrases, role: int) -> Tensor:
        """[phrases, size], for the role `QUERY` or `CANDIDATE`."""
        return torch.cat([embed_phrases(self.ranker, block, role) for block in self._inputs(phrases)])

    def _inputs(self, phrases: Phrases) -> Iterator[Inputs]:
        for rows in np.array_split(np.arange(len(phrases)), -(-len(phrases) // PHRASES_AT_ONCE)):
            yield as_tensors(self.builder.of_phrases(phrases.take(rows)))

    def _notes(self, phrases: Phrases) -> PhraseNotes:
        return PhraseNotes.concatenate([notes_of(self.ranker, block) for block in self._inputs(phrases)])

    @torch.no_grad()
    def scores(self, queries: Phrases, candidates: Phrases) -> Floats:
        """[queries, candidates]"""
        scores = scorer_of(self.ranker).table(self.embed(queries, QUERY), self.embed(candidates, CANDIDATE))
        if self.ranker.reader_head is not None:
            scores = self.ranker.reader_head.corrected(scores, self._notes(queries), self._notes(candidates))
        return scores.float().cpu().numpy()

    @torch.no_grad()
    def pairs(self, phrases: Phrases, queries: Ints, candidates: Ints) -> Floats:
        """The score of each row in `queries` with the row at the same place in `candidates`.

        A query's candidates must stand together, since a ranker may read the best of them more closely.
        """
        distinct, copies = phrases.distinct()

        def embedded(rows: Ints, role: int) -> tuple[Tensor, Iterable[Tensor]]:
            used, places = np.unique(copies[rows], return_inverse=True)
            vectors = self.embed(phrases.take(distinct[used]), role)
            return vectors, torch.from_numpy(places).split(PAIRS_AT_ONCE)

        query_vectors, query_blocks = embedded(queries, QUERY)
        candidate_vectors, candidate_blocks = embedded(candidates, CANDIDATE)
        scores = [
            scorer_of(self.ranker).pairs(query_vectors[first], candidate_vectors[second])
            for first, second in zip(query_blocks, candidate_blocks, strict=True)
        ]
        return self._corrected(torch.cat(scores), phrases, queries, candidates).float().cpu().numpy()

    def _corrected(self, scores: Tensor, phrases: Phrases, queries: Ints, candidates: Ints) -> Tensor:
        if (reader := self.ranker.reader_head) is None:
            return scores
        parts = []
        for rows in np.split(np.arange(len(queries)), where(starts_of_runs(queries))[1:]):
            notes = (self._notes(phrases.take(own)) for own in (queries[rows[:1]], candidates[rows]))
            parts.append(reader.corrected(scores[None, rows], *notes)[0])
        return torch.cat(parts)
