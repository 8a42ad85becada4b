"""Embed a query, and name the songs or phrases of an index that lie nearest."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pirhdy_hf.data.index_storage import IndexStorage
from pirhdy_hf.data.vector_tables import PHRASE, SONG
from pirhdy_hf.hub.loading import SECOND_ENCODER
from pirhdy_hf.inference.embedder import PiRhDyEmbedder
from pirhdy_hf.inference.encoding.base import Encoder
from pirhdy_hf.inference.encoding.choice import load_encoder
from pirhdy_hf.inference.encoding.phrases import PhraseEncoder
from pirhdy_hf.inference.suggestions import query_phrases
from pirhdy_tokenization import Song
from pirhdy_tokenization.arrays import Floats, unit
from pirhdy_tokenization.parser import name_of

from .neighbours import nearest
from .results import Hit
from .searching import Search, open_search
from .styles import style_vectors


class Searcher:
    """Loads models and vectors when a query first needs them, and keeps them."""

    def __init__(self, storage: IndexStorage, model: str | None, device: str | None) -> None:
        self.storage, self.model, self.device = storage, model, device
        self._searches: dict[str, Search] = {}

    @cached_property
    def _encoder(self) -> Encoder[Any]:
        checkpoint = self.storage.checkpoint
        encoder = load_encoder(self.model or checkpoint, self.device)
        self.storage.check(encoder.fingerprint(), self.model or f"{checkpoint} as it is now")
        return encoder

    @cached_property
    def _by_style(self) -> tuple[Encoder[Any], Search]:
        encoder = load_encoder(SECOND_ENCODER, self.device)
        return encoder, partial(nearest, style_vectors(self.storage, encoder, None))

    def _search(self, level: str) -> Search:
        if level not in self._searches:
            self._searches[level] = open_search(self.storage, level)
        return self._searches[level]

    def hits(
        self, query: Any, top_k: int, level: str, bar: int | None, melody: str | int | None, style: bool
    ) -> list[Hit]:
        encoder, search = self._by_style if style else (self._encoder, self._search(level))
        embedder, name = PiRhDyEmbedder(encoder.model, encoder.tokenizer), name_of(query)
        if isinstance(encoder, PhraseEncoder) and not isinstance(query, Song):
            query = encoder.tokenizer.parse(query, melody)
        if level == SONG:
            return self._nearest(search, SONG, np.asarray(embedder.encode(query)), top_k)
        phrases, hits = query_phrases(query, bar, name), []
        for phrase, vector in zip(phrases, embedder.encode(phrases, "phrase"), strict=True):
            hits += [
                replace(hit, query_bar=phrase.bar) for hit in self._nearest(search, PHRASE, vector, top_k)
            ]
        return hits

    def _nearest(self, search: Search, level: str, vector: Floats, top_k: int) -> list[Hit]:
        best, scores = search(unit(vector), top_k)
        rows = self.storage.describe(level, best)
        self.storage.gone(row["path"] for row in rows)
        found = zip(rows, scores.tolist(), strict=True)
        return [Hit(score=score, rank=rank, **row) for rank, (row, score) in enumerate(found, start=1)]
