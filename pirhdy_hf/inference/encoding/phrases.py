"""Vectors from the paper's model, which encodes a song phrase by phrase."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch

from pirhdy_hf.data.columns.vector_tables import EVENT, PHRASE, SONG
from pirhdy_hf.models.modeling import as_tensors
from pirhdy_hf.models.pirhdy.modeling_pirhdy import PiRhDyModel, encode_phrases
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer, input_builder_of, parser_of
from pirhdy_tokenization.arrays import Floats, Ints
from pirhdy_tokenization.features.model_inputs import song_arrays
from pirhdy_tokenization.features.song_inputs import PreparedSong
from pirhdy_tokenization.features.tokens import VIEWS
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.readers import SongReader
from pirhdy_tokenization.steps.phrases import Phrases

from .base import BATCH_TOKENS, Encoder

PHRASE_OVERHEAD = 4  # what a row costs beyond its events, in tokens
CPU_BLOCK_TOKENS = 10_000  # larger blocks leave the processor's cache


class PhraseEncoder(Encoder[PreparedSong]):
    levels = (SONG, PHRASE, EVENT)
    model: PiRhDyModel
    tokenizer: PiRhDyTokenizer

    def reader(self, level: str) -> SongReader:
        return SongReader(self._parser, with_song_inputs=level == SONG)

    @cached_property
    def _parser(self) -> Parser:
        return parser_of(self.tokenizer)

    def size(self, level: str) -> int:
        config = self.model.config
        if level == SONG and config.song_encoder:
            return config.song_size + config.motif_size
        return config.hidden_size

    def count_tokens(self, song: PreparedSong) -> int:
        return int(song.song.phrases.rows.size[song.distinct].sum())

    def settings(self) -> object:
        names: tuple[str, ...] = ("chords", "melody", "transpose", "view", "finders")
        names += () if self.tokenizer.grid == "auto" else ("grid",)  # released indexes know no such setting
        return [{name: getattr(self.tokenizer, name) for name in names}, self.model.config.motif_share]

    def describe_rows(self, song: PreparedSong, level: str) -> dict[str, Any]:
        """A phrase is named by its first bar and its voice, and an event by its step too."""
        if level == SONG:
            return {}
        rows, of_events = song.song.phrases.rows, {}
        if level == EVENT:
            tokens = VIEWS[self.tokenizer.view](song.song.phrases)
            rows, events = rows[np.repeat(np.arange(len(rows)), tokens.sizes)], tokens.events
            of_events = {"step": rows.start + events.time, "chroma": events.chroma, "octave": events.octave}
        return {"bar": rows.bar, "track": rows.track, "is_melody": rows.is_melody} | of_events

    @torch.inference_mode()
    def embed(self, songs: Sequence[PreparedSong], level: str) -> list[Floats]:
        """A phrase that a song repeats is encoded once."""
        phrases = Phrases.concatenate([song.song.phrases.take(song.distinct) for song in songs])
        starts = np.cumsum([0, *(len(song.distinct) for song in songs)])
        copies = [song.copies + start for song, start in zip(songs, starts, strict=False)]
        if level == EVENT:
            events = self.event_vectors(phrases)
            return [np.concatenate([events[row] for row in rows]) for rows in copies]
        pooled = self.phrase_vectors(phrases)
        if level == PHRASE:
            return [pooled[rows] for rows in copies]
        arrays = song_arrays([song.inputs for song in songs if song.inputs is not None])
        vectors = torch.from_numpy(pooled[np.concatenate(copies)]).to(self.model.device, self.model.dtype)
        output = self.model(phrase_vectors=vectors, **as_tensors(arrays, self.model.device))
        return list(output.song_output.float().cpu().numpy())

    @torch.inference_mode()
    def phrase_vectors(self, phrases: Phrases) -> Floats:
        """The model's `pooler_output`, without the padded states that its `forward` would lay out too."""
        vectors = np.empty((len(phrases), self.size(PHRASE)), dtype=np.float32)
        for rows, inputs in self._in_blocks(phrases):
            pooled = encode_phrases(self.model, inputs).pooled - self.model.centre
            vectors[rows] = pooled.float().cpu().numpy()
        return vectors

    @torch.inference_mode()
    def event_vectors(self, phrases: Phrases) -> list[Floats]:
        vectors: dict[int, Floats] = {}
        for rows, inputs in self._in_blocks(phrases):
            states = self.model(**inputs).last_hidden_state.float().cpu().numpy()
            present = inputs["attention_mask"].bool().cpu().numpy()
            vectors |= {row: states[place, present[place]] for place, row in enumerate(rows.tolist())}
        return [vectors[row] for row in range(len(phrases))]

    def _in_blocks(self, phrases: Phrases) -> Iterator[tuple[Ints, dict[str, torch.Tensor]]]:
        """Rows and the model's inputs for them. Like lengths go together, so that little is padding."""
        builder, order = input_builder_of(self.tokenizer), np.argsort(phrases.rows.size, kind="stable")
        tokens = CPU_BLOCK_TOKENS if self.model.device.type == "cpu" else BATCH_TOKENS
        block = np.cumsum(phrases.rows.size[order] + PHRASE_OVERHEAD) // tokens
        for rows in np.split(order, np.flatnonzero(np.diff(block)) + 1):
            yield rows, as_tensors(builder.of_phrases(phrases.take(rows)), self.model.device)
