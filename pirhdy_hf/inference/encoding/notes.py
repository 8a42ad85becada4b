"""Vectors from the second encoder, which reads a song in windows of notes."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pirhdy_hf.data.columns.vector_tables import EVENT, NOTE, PHRASE, SONG
from pirhdy_hf.models.modeling import as_tensors
from pirhdy_hf.models.pirhdy_v2.layers import song_size
from pirhdy_hf.models.pirhdy_v2.modeling_pirhdy_v2 import PiRhDyV2Model
from pirhdy_hf.models.pirhdy_v2.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Arrays, Floats, Ints, unit
from pirhdy_tokenization.features.notes.inputs import (
    NOTE_INPUTS,
    note_arrays,
    overlapping_windows,
    pad_rows,
    spread_windows,
)
from pirhdy_tokenization.readers import NoteReader, PreparedNotes
from pirhdy_tokenization.steps.metre import BARS_PER_PHRASE

from .base import Encoder

WINDOW_OVERLAP = 3 / 8  # so that every note has context on both sides
WINDOWS_AT_ONCE = 32
FREE_PHRASE_SECONDS = 8.0  # four bars at 120, for music that does not follow the file's bars


class NoteEncoder(Encoder[PreparedNotes]):
    """A phrase is four bars of all tracks here, and an event is a note."""

    levels = (SONG, PHRASE, NOTE, EVENT)
    model: PiRhDyV2Model
    tokenizer: PiRhDyV2Tokenizer

    def reader(self, level: str) -> NoteReader:
        return NoteReader(transpose=level == SONG or self.tokenizer.transpose)

    def size(self, level: str) -> int:
        return song_size(self.model.config) if level == SONG else self.model.config.hidden_size

    def count_tokens(self, song: PreparedNotes) -> int:
        return min(len(song.notes), self.tokenizer.max_windows * self.tokenizer.model_max_length)

    def settings(self) -> object:
        config = self.model.config
        return [repr(self.tokenizer), config.pooled_layers, config.attention_span, config.num_attention_heads]

    def describe_rows(self, song: PreparedNotes, level: str) -> dict[str, Any]:
        if level == SONG:
            return {}
        if level == PHRASE:
            phrases = _phrase_numbers(song.notes)
            starts = np.full(phrases.max() + 1, np.inf)
            np.minimum.at(starts, phrases, song.notes.onset)
            return {"onset": starts, "notes": np.bincount(phrases)}
        notes = song.notes[song.listed_tokens()]
        return {"track": notes.track, "onset": notes.onset, "pitch": notes.pitch}

    @torch.inference_mode()
    def embed(self, songs: Sequence[PreparedNotes], level: str) -> list[Floats]:
        if level == SONG:
            # One song's windows fit the processor's cache, and need no padding.
            return [unit(self.pooled([song])[0].float().cpu().numpy()) for song in songs]
        found: list[Floats] = []
        for song in songs:
            vectors = self.token_vectors(song)
            if level == PHRASE:
                phrases = _phrase_numbers(song.notes)
                sums = np.zeros((phrases.max() + 1, vectors.shape[1]), dtype=np.float32)
                np.add.at(sums, phrases, vectors)
                found.append(sums / np.bincount(phrases)[:, None].astype(np.float32))
            else:
                found.append(vectors[song.listed_tokens()])
        return found

    @torch.no_grad()
    def pooled(self, songs: Sequence[PreparedNotes]) -> Tensor:
        """The model's `pooler_output` for whole songs."""
        return self.model(**as_tensors(self.whole_song_inputs(songs), self.model.device)).pooler_output

    def whole_song_inputs(self, songs: Sequence[PreparedNotes]) -> Arrays:
        size, most = self.tokenizer.model_max_length, self.tokenizer.max_windows
        return song_windows(songs, [spread_windows(len(song.notes), size, most) for song in songs])

    def token_vectors(self, song: PreparedNotes) -> Floats:
        return self.by_token(song, lambda **inputs: self.model(**inputs).last_hidden_state)

    @torch.no_grad()
    def by_token(self, song: PreparedNotes, run: Callable[..., Tensor]) -> Floats:
        """What `run` gives for each token, from the window in which the token lies nearest the middle."""
        size = self.tokenizer.model_max_length
        windows, outputs = overlapping_windows(len(song.notes), size, int(size * WINDOW_OVERLAP)), []
        for first in range(0, len(windows), WINDOWS_AT_ONCE):
            arrays = stack_windows(
                [song.notes[window] for window in windows[first : first + WINDOWS_AT_ONCE]]
            )
            outputs += list(run(**as_tensors(arrays, self.model.device)).float().cpu().numpy())
        borders = [
            0,
            *((one.stop + following.start) // 2 for one, following in pairwise(windows)),
            len(song.notes),
        ]
        own = zip(outputs, windows, pairwise(borders), strict=True)
        return np.concatenate(
            [output[start - window.start : stop - window.start] for output, window, (start, stop) in own]
        )


def stack_windows(windows: Sequence[NoteList]) -> Arrays:
    rows, width = [note_arrays(window) for window in windows], max(map(len, windows))
    return {name: pad_rows([row[name] for row in rows], width) for name in NOTE_INPUTS}


def song_windows(songs: Sequence[PreparedNotes], windows: Sequence[Sequence[slice]]) -> Arrays:
    """The inputs for these windows of each song."""
    notes = [song.notes[window] for song, own in zip(songs, windows, strict=True) for window in own]
    return stack_windows(notes) | {
        "song_ids": np.repeat(np.arange(len(songs)), [len(own) for own in windows]),
        "note_statistics": np.stack([song.statistics for song in songs]),
    }


def _phrase_numbers(notes: NoteList) -> Ints:
    """Counted from 0 over the phrases that have a note. The first starts with the first note's bar."""
    if notes.bar.all():
        phrases = (notes.bar - notes.bar.min()) // BARS_PER_PHRASE
    else:
        phrases = (notes.onset - notes.onset.min()) // FREE_PHRASE_SECONDS
    return np.unique(phrases, return_inverse=True)[1]
