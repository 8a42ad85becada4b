"""Vectors from the note encoder, which reads a song in windows of notes."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pirhdy_hf.checkpoint import trained_heads
from pirhdy_hf.data.columns.vector_tables import EVENT, NOTE, PHRASE, SONG
from pirhdy_hf.heads import BEAT_LEVEL, SONG_LEVEL, Head, at_level
from pirhdy_hf.models.classification import SINGLE_LABEL, probabilities_of
from pirhdy_hf.models.encoder import Encoder, Labeller, likeliest
from pirhdy_hf.models.network import as_tensors
from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Arrays, Floats, Ints, group_means, unit
from pirhdy_tokenization.beats.decoding import BeatTrack
from pirhdy_tokenization.beats.metre import BARS_PER_PHRASE
from pirhdy_tokenization.notes.inputs import (
    NOTE_INPUTS,
    note_arrays,
    overlapping_windows,
    pad_rows,
    spread_windows,
)
from pirhdy_tokenization.notes.note_list import DRUMS
from pirhdy_tokenization.readers import NoteReader, PreparedNotes
from pirhdy_tokenization.sources.files import Source
from pirhdy_tokenization.sources.reports import warn_of_repairs

from .beat_features import beat_features, placed, sounding_inputs
from .form_network import DISTANCES
from .network import EncodedNotes, NoteHeadsNetwork, NoteNetwork
from .repetition import repetition_features
from .settings import NoteTokenizing
from .songs import song_size

WINDOW_OVERLAP = 3 / 8  # so that every note has context on both sides
CPU_WINDOWS = 32
ACCELERATOR_WINDOWS = 512
ROW_MULTIPLE = 64  # a GPU plans its attention anew for each shape, so it gets few shapes
FREE_PHRASE_SECONDS = 8.0  # four bars at 120, for music that does not follow the file's bars
BLOCK_BEATS = 1024  # that go through the network over beats together
PEDAL_SECONDS = 4.0  # for which a note sounds at most, if only the pedal holds it
LEAST_WEIGHT = 0.1  # seconds, of a note in a span's vector; a drum has just this
LEAST_OVERLAP = 0.001  # seconds; less is rounding


class NoteEncoder(Encoder[PreparedNotes]):
    """A phrase is four bars of all tracks here, and an event is a note."""

    levels = (SONG, PHRASE, NOTE, EVENT)
    model: NoteNetwork
    tokenizer: NoteTokenizing

    def reader(self, level: str) -> NoteReader:
        return NoteReader(self.tokenizer.transpose or (level == SONG and self.tokenizer.transpose_songs))

    def size(self, level: str) -> int:
        return song_size(self.model.config) if level == SONG else self.model.config.hidden_size

    def count_tokens(self, song: PreparedNotes) -> int:
        return min(len(song.notes), self.tokenizer.max_windows * self.tokenizer.model_max_length)

    def settings(self) -> object:
        config = self.model.config
        layers = config.whitened_layers + config.pooled_layers
        return [repr(self.tokenizer), layers, config.attention_span, config.num_attention_heads]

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
            return list(unit(self.pooled(songs).float().cpu().numpy()))
        found: list[Floats] = []
        for song, vectors in zip(songs, self.token_vectors(songs), strict=True):
            if level == PHRASE:
                phrases = _phrase_numbers(song.notes)
                found.append(group_means(vectors, phrases, phrases.max() + 1).astype(np.float32))
            else:
                found.append(vectors[song.listed_tokens()])
        return found

    def embed_spans(self, source: Source, spans: Floats) -> Floats:
        song = self.reader(NOTE)(source)
        warn_of_repairs(source.path, song.warnings)
        notes, states = song.notes, self.token_vectors([song])[0]
        lengths = sounding_seconds(notes)
        lengths = np.where(notes.program == DRUMS, np.minimum(notes.duration, LEAST_WEIGHT), lengths)
        ends, boosts = notes.onset + lengths, np.maximum(LEAST_WEIGHT / lengths.clip(LEAST_OVERLAP), 1)
        vectors = np.zeros((len(spans), states.shape[1]), dtype=np.float32)
        for vector, (start, end) in zip(vectors, spans, strict=True):
            overlaps = np.minimum(ends, end) - np.maximum(notes.onset, start)
            own = np.flatnonzero(overlaps > min(LEAST_OVERLAP, (end - start) / 2))
            weights = overlaps[own] * boosts[own]
            vector += weights / weights.sum() @ states[own]
        return vectors

    @torch.no_grad()
    def pooled(self, songs: Sequence[PreparedNotes]) -> Tensor:
        """The `pooler_output` of whole songs. One song's windows fit a CPU's cache, and need no padding."""
        size, most = self.tokenizer.model_max_length, self.tokenizer.max_windows
        at_once, vectors = max(ACCELERATOR_WINDOWS // most, 1) if self.is_accelerated else 1, []
        for first in range(0, len(songs), at_once):
            own = songs[first : first + at_once]
            arrays = song_windows(own, [spread_windows(len(song.notes), size, most) for song in own])
            vectors.append(self._encoded(arrays).songs)
        return torch.cat(vectors)

    @torch.no_grad()
    def token_vectors(
        self, songs: Sequence[PreparedNotes], head: Callable[[Tensor], Tensor] | None = None
    ) -> list[Floats]:
        """Each token's state, or what `head` makes of it, from the window that has it nearest the middle."""
        size = self.tokenizer.model_max_length
        windows = [overlapping_windows(len(song.notes), size, int(size * WINDOW_OVERLAP)) for song in songs]
        pieces = [song.notes[window] for song, own in zip(songs, windows, strict=True) for window in own]
        at_once = ACCELERATOR_WINDOWS if self.is_accelerated else CPU_WINDOWS

        def outputs() -> Iterator[Floats]:
            for first in range(0, len(pieces), at_once):
                block = pieces[first : first + at_once]
                states = self._encoded(stack_windows(block)).notes[: len(block)]
                yield from (states if head is None else head(states)).float().cpu().numpy()

        rows = outputs()
        return [
            _joined(list(islice(rows, len(own))), own, len(song.notes))
            for song, own in zip(songs, windows, strict=True)
        ]

    def _encoded(self, arrays: Arrays) -> EncodedNotes:
        if self.is_accelerated:
            rows, width = arrays["input_ids"].shape
            padding = (0, -rows % ROW_MULTIPLE), (0, self.tokenizer.model_max_length - width)
            arrays = arrays | {name: np.pad(arrays[name], padding) for name in NOTE_INPUTS}
            if "song_ids" in arrays:
                arrays["song_ids"] = np.pad(arrays["song_ids"], padding[0])
        return self.model.encode(as_tensors(arrays, self.model.device))


class NoteLabeller(Labeller[PreparedNotes], NoteEncoder):
    def reader(self, level: str) -> NoteReader:
        """A classifier sees songs as it did in training, transposed or not."""
        return NoteReader(self.tokenizer.transpose)

    @torch.inference_mode()
    def embed(self, songs: Sequence[PreparedNotes], level: str) -> list[Floats]:
        logits = self.classifier.song_logits(self.pooled(songs))
        return list(
            probabilities_of(logits, self.classifier.config.problem_type or SINGLE_LABEL).cpu().numpy()
        )


class TagLabeller(Labeller[PreparedNotes], NoteEncoder):
    """The heads of songs that an encoder was pretrained with. The first has the labels, such as genres."""

    def __init__(self, model: NoteHeadsNetwork, tokenizer: NoteTokenizing) -> None:
        super().__init__(model, tokenizer)
        self.heads = at_level(trained_heads(model.config.heads, model.config.loss_weights), SONG_LEVEL)

    def reader(self, level: str) -> NoteReader:
        return NoteReader(transpose=True)

    @torch.inference_mode()
    def embed(self, songs: Sequence[PreparedNotes], level: str) -> list[Floats]:
        return list(self.probabilities(self.pooled(songs)))

    def probabilities(self, pooled: Tensor) -> Floats:
        return np.asarray(self.classifier.tag_head(pooled).float().sigmoid().cpu())

    def named(self, values: Floats, top_k: int | None) -> dict[str, dict[str, float]]:
        own = self.classifier.by_head(torch.from_numpy(values), SONG_LEVEL)
        return {head.name: likeliest(head.labels, own[head.name].numpy(), top_k) for head in self.heads}

    def of_all_heads(self, values: Floats) -> dict[str, float]:
        """Each label with its probability, likeliest first."""
        return dict(sorted(ChainMap(*self.named(values, None).values()).items(), key=lambda one: -one[1]))


class NoteHeads:
    """What the heads say of a whole file: of each note, of each beat, and of the song."""

    def __init__(self, network: NoteHeadsNetwork, tokenizer: NoteTokenizing) -> None:
        self.network, self.encoder = network.eval(), NoteEncoder(network, tokenizer)
        self._tagger = TagLabeller(network, tokenizer)

    @property
    def tag_heads(self) -> list[Head]:
        return self._tagger.heads

    def log_probabilities(self, notes: NoteList, with_beats: bool) -> dict[str, Floats]:
        """For each head of notes, [notes, classes] in the order of `notes`."""
        shown = notes if with_beats else replace(notes, beat=np.zeros_like(notes.beat))
        prepared = PreparedNotes.of(shown, transpose=False)
        logits = self.encoder.token_vectors([prepared], self.network.note_head)[0][prepared.tokens]
        by_head = self.network.by_head(torch.from_numpy(logits))
        return {name: own.log_softmax(1).numpy() for name, own in by_head.items()}

    @torch.inference_mode()
    def of_beats(self, notes: NoteList, beats: BeatTrack, encoded: bool) -> dict[str, Floats]:
        """For each head of beats, log probabilities [beats - 1, classes]. `encoded` adds the note states."""
        prepared, count = PreparedNotes.of(notes, transpose=False), len(beats) - 1
        config, (notes, positions) = self.network.config, placed(prepared.notes, beats)
        states = np.zeros((0, config.hidden_size), dtype=np.float32)
        if encoded:
            states = self.encoder.token_vectors([prepared])[0]
        features = {
            "beat_features": beat_features(notes, positions, beats.number[:-1]),
            "beat_mask": np.ones(count, dtype=np.int64),
        }
        if self.network.beat_head.form is not None:
            features["repetition_features"] = repetition_features(notes, positions, beats.number[:-1])
        sounding = sounding_inputs(notes[: len(states)], positions[: len(states)], count)
        # With all the beats that the network sees around it, a block gets the answers of the whole song.
        reach, blocks = sum(config.beat_distances) + sum(DISTANCES), []
        for first in range(0, count, BLOCK_BEATS):
            seen = slice(max(first - reach, 0), first + BLOCK_BEATS + reach)
            logits = self._beat_logits(features, sounding, states, seen)
            blocks.append({name: own[first - seen.start :][:BLOCK_BEATS] for name, own in logits.items()})
        return {
            head.name: torch.cat([block[head.name] for block in blocks]).log_softmax(1).numpy()
            for head in at_level(trained_heads(config.heads, config.loss_weights), BEAT_LEVEL)
        }

    def _beat_logits(
        self, features: Arrays, sounding: Arrays, states: Floats, beats: slice
    ) -> dict[str, Tensor]:
        token, beat, pitch_class = sounding["sounding_ids"].T
        inside = (beat >= beats.start) & (beat < beats.stop)
        tokens, numbers = np.unique(token[inside], return_inverse=True)
        inputs = {name: values[None, beats] for name, values in features.items()} | {
            "sounding_ids": np.stack([numbers, beat[inside] - beats.start, pitch_class[inside]], axis=1),
            "sounding_shares": sounding["sounding_shares"][inside],
            "states": states[tokens],
        }
        tensors, dtype = as_tensors(inputs, self.network.device), self.network.dtype
        with torch.autocast(self.network.device.type, dtype, enabled=dtype != torch.float32):
            logits = self.network.beat_head(tensors, tensors["states"])
        return {name: own[0].cpu() for name, own in logits.items()}

    def tags(self, notes: NoteList) -> dict[str, float]:
        """Each label of every head of songs with its probability, likeliest first."""
        if not self.tag_heads:
            return {}
        (values,) = self._tagger.embed([PreparedNotes.of(notes, transpose=True)], SONG)
        return self._tagger.of_all_heads(values)


def sounding_seconds(notes: NoteList) -> Floats:
    return np.maximum(notes.duration, np.minimum(notes.sustain, PEDAL_SECONDS))


def _joined(outputs: list[Floats], windows: list[slice], tokens: int) -> Floats:
    """Two windows hand over in the middle of their overlap."""
    borders = [0, *((one.stop + following.start) // 2 for one, following in pairwise(windows)), tokens]
    own = zip(outputs, windows, pairwise(borders), strict=True)
    return np.concatenate(
        [rows[start - window.start : stop - window.start] for rows, window, (start, stop) in own]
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
