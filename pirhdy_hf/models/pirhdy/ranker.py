"""Score many phrases with a ranker, in batches."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

from pirhdy_hf.models.network import Inputs, as_tensors
from pirhdy_hf.models.pirhdy.scoring.scorers import CANDIDATE, PAIRS_AT_ONCE, QUERY
from pirhdy_tokenization.arrays import Floats, Ints, starts_of_runs, where
from pirhdy_tokenization.phrases.cutting import Phrases

from .network import PHRASES_AT_ONCE, RankerNetwork
from .settings import EventTokenizing, input_builder_of, parser_of


class PhraseRanker:
    """Each phrase is embedded once for its role, and all scores come from those vectors."""

    def __init__(self, network: RankerNetwork, tokenizer: EventTokenizing) -> None:
        self.network = network.eval()
        self.builder, self.parser = input_builder_of(tokenizer), parser_of(tokenizer)

    def _inputs(self, phrases: Phrases) -> list[Inputs]:
        blocks = np.array_split(np.arange(len(phrases)), -(-len(phrases) // PHRASES_AT_ONCE))
        return [as_tensors(self.builder.of_phrases(phrases.take(rows))) for rows in blocks]

    @torch.no_grad()
    def scores(self, queries: Phrases, candidates: Phrases) -> Floats:
        """[queries, candidates]"""
        return self.network.score_table(self._inputs(queries), self._inputs(candidates)).float().cpu().numpy()

    @torch.no_grad()
    def pairs(self, phrases: Phrases, queries: Ints, candidates: Ints) -> Floats:
        """The score of each row in `queries` with the row at the same place in `candidates`.

        A query's candidates must stand together, since a ranker may read the best of them more closely.
        """
        distinct, copies = phrases.distinct()

        def embedded(rows: Ints, role: int) -> tuple[Tensor, Iterable[Tensor]]:
            used, places = np.unique(copies[rows], return_inverse=True)
            vectors = self.network.embed(self._inputs(phrases.take(distinct[used])), role)
            return vectors, torch.from_numpy(places).split(PAIRS_AT_ONCE)

        query_vectors, query_blocks = embedded(queries, QUERY)
        candidate_vectors, candidate_blocks = embedded(candidates, CANDIDATE)
        scores = [
            self.network.scorer.pairs(query_vectors[first], candidate_vectors[second])
            for first, second in zip(query_blocks, candidate_blocks, strict=True)
        ]
        return self._corrected(torch.cat(scores), phrases, queries, candidates).float().cpu().numpy()

    def _corrected(self, scores: Tensor, phrases: Phrases, queries: Ints, candidates: Ints) -> Tensor:
        if self.network.reader_head is None:
            return scores
        parts = []
        for rows in np.split(np.arange(len(queries)), where(starts_of_runs(queries))[1:]):
            sides = (self._inputs(phrases.take(own)) for own in (queries[rows[:1]], candidates[rows]))
            parts.append(self.network.reranked(scores[None, rows], *sides)[0])
        return torch.cat(parts)
