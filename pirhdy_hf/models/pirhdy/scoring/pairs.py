"""A batch of pairs of phrases: which are true, and which others may serve as false ones."""

from dataclasses import dataclass
from typing import Self

import torch
import torch.distributed as dist
from torch import Tensor

from pirhdy_hf.models.distributed import gather
from pirhdy_tokenization.notes.inputs import IGNORED_LABEL

CANDIDATES = 50  # for each query in the paper's test


@dataclass(frozen=True)
class PairSide:
    """The queries or the candidates: their vectors, songs and content ids, and the one in each pair."""

    vectors: Tensor
    songs: Tensor
    contents: Tensor
    of_pair: Tensor

    def gathered(self) -> Self:
        counts = gather(self.songs.new_tensor([len(self.songs)]))
        offset = counts[: dist.get_rank()].sum()
        return type(self)(
            gather(self.vectors), gather(self.songs), gather(self.contents), gather(self.of_pair + offset)
        )


class PairBatch:
    """`labels` is [pairs], with 1 for a true pair. `true` has the rows and columns of those in a table."""

    def __init__(self, queries: PairSide, candidates: PairSide, labels: Tensor) -> None:
        self.queries, self.candidates, self.labels = queries, candidates, labels
        self.true = queries.of_pair[labels > 0], candidates.of_pair[labels > 0]

    def gathered(self) -> Self:
        """The pairs of all processes."""
        return type(self)(self.queries.gathered(), self.candidates.gathered(), gather(self.labels))

    def negatives(self) -> tuple[Tensor, Tensor]:
        """Two masks of [queries, candidates]: the false pairs with other songs, and within a song.

        Whatever has the same notes as a true pair is in neither.
        """
        (rows, row), (columns, column) = (
            side.contents.unique(return_inverse=True) for side in (self.queries, self.candidates)
        )
        is_true = torch.zeros(len(rows), len(columns), dtype=torch.bool, device=self.labels.device)
        is_true[row[self.true[0]], column[self.true[1]]] = True
        is_false, is_own = ~is_true[row][:, column], self.queries.songs[:, None] == self.candidates.songs
        return is_false & ~is_own, is_false & is_own

    def as_questions(self) -> Tensor:
        """[queries, candidates]: 1 for a true pair, 0 for one with another song, and else `IGNORED_LABEL`.

        A query keeps at most `CANDIDATES`. The choice among the false ones is the same at every call.
        """
        table = torch.where(self.negatives()[0], 0, IGNORED_LABEL)
        table[self.true] = 1
        chance = torch.rand(table.shape, generator=torch.Generator().manual_seed(0)).to(table.device)
        left_out = (table + chance).argsort(1, descending=True)[:, CANDIDATES:]
        return table.scatter(1, left_out, IGNORED_LABEL)
