"""The note encoder's tokenizer: MIDI in, one token for each note out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from transformers import BatchFeature, SequenceFeatureExtractor

from pirhdy_hf.data.songs import SongLike, Songs, as_song, as_songs, is_one_song
from pirhdy_hf.models.pirhdy_v2.settings import NoteTokenizing
from pirhdy_tokenization import NoteList, PiRhDyError
from pirhdy_tokenization.arrays import Arrays
from pirhdy_tokenization.errors import MAX_NOTES, check_range
from pirhdy_tokenization.notes.inputs import (
    IGNORED_LABEL,
    NOTE_INPUTS,
    note_arrays,
    overlapping_windows,
    pad_rows,
)
from pirhdy_tokenization.readers import NoteReader, PreparedNotes, check_has_all_notes, read_note_list
from pirhdy_tokenization.sources.reports import warn_of_repairs

from .tokenization import BaseTokenizer, padded_width

_PADDING_VALUES = {"labels": IGNORED_LABEL, "note_ids": -1}


# `Trainer` pads batches by itself only for a text tokenizer or a `SequenceFeatureExtractor`.
class PiRhDyV2Tokenizer(BaseTokenizer, SequenceFeatureExtractor, NoteTokenizing):
    """Turns MIDI into one token for each note, all tracks together, by onset and then by pitch.

    It needs no key, melody or bars, so it takes any file with notes. If all notes of a file have one
    velocity, they count as having none.

    Args:
        model_max_length: The notes in a window, which is where `truncation` cuts by default.
        max_windows: The most windows, spread from its start to its end, that a song's vector is made of.
        transpose: Whether to move songs to C major or A minor.
        transpose_songs: Whether `PiRhDyEmbedder` does so for song vectors in any case, so that they do not
            depend on the key.

    Raises:
        PiRhDyError: If a number is less than 1.

    Examples:
        >>> from pirhdy_hf import PiRhDyV2Tokenizer
        >>> songs = ["songs/waltz.mid", "songs/blues.mid"]
        >>> batch = PiRhDyV2Tokenizer()(songs, truncation=True, max_length=128, return_tensors="pt")
        >>> batch["input_ids"].shape
        torch.Size([2, 128])
    """

    model_input_names = (*NOTE_INPUTS, "note_statistics")
    _model_type = "pirhdy_v2"

    def __init__(
        self,
        model_max_length: int = 256,
        max_windows: int = 4,
        transpose: bool = False,
        transpose_songs: bool = True,
    ) -> None:
        SequenceFeatureExtractor.__init__(self, feature_size=1, sampling_rate=0, padding_value=0.0)
        if min(model_max_length, max_windows) < 1:
            raise PiRhDyError("model_max_length and max_windows must be at least 1")
        self.model_max_length, self.max_windows, self.transpose = model_max_length, max_windows, transpose
        self.transpose_songs = transpose_songs

    __repr__ = NoteTokenizing.__repr__

    def parse(self, midi: SongLike) -> NoteList:
        """Read MIDI into a list of notes. A damaged file is repaired with a `MidiRepairWarning`.

        Args:
            midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.

        Returns:
            The notes, in seconds. The tokenizer takes this too, so it can be cut or changed first.

        Raises:
            MidiError: If the input cannot be read. It names the file and the cause.
        """
        source = as_song(midi)
        check_has_all_notes(source)
        notes, repairs = read_note_list(source.music(), source.path)
        warn_of_repairs(source.path, repairs)
        return notes

    def __call__(
        self,
        inputs: Songs,
        padding: bool | str = True,
        max_length: int | None = None,
        truncation: bool = False,
        return_tensors: str | None = None,
        *,
        stride: int = 0,
        return_overflowing_tokens: bool = False,
        return_note_ids: bool = False,
        note_labels: Sequence[int] | Sequence[Sequence[int]] | None = None,
    ) -> BatchFeature:
        """Encode songs as the inputs of a model, with one row for each song or window.

        Args:
            inputs: A song in any form that `parse` takes, or a `NoteList`; or a list of them.
            padding: True or "longest", "max_length", or False for lists of arrays.
            max_length: The notes to pad to, or with `truncation` to cut at; by default `model_max_length`.
            truncation: Whether to cut songs at `max_length`.
            return_tensors: "pt" for torch, or "np". Without it, an input that is not in a list gives no
                dimension for the rows, as in transformers.
            stride: By how many notes the windows of `return_overflowing_tokens` overlap.
            return_overflowing_tokens: Cut each song into as many windows as it needs, and add
                `overflow_to_sample_mapping`, the input that each row comes from.
            return_note_ids: Add `note_ids`: for each token, the place of its note among all notes of
                `symusic.Score.tracks`, or -1. Take it out before the batch goes to a model.
            note_labels: For each input, a class for each of its notes in that order. They come back in
                token order as `labels`, with -100 at padding.

        Returns:
            `input_ids`, `attention_mask` and the notes' other features as [rows, notes], and each row's
            `note_statistics`, which describe its whole song however it was cut.

        Raises:
            MidiError: If an input cannot be read.
            PiRhDyError: If the options do not fit together, or labels and notes differ in number.
        """
        items = list(as_songs(inputs))
        if not items:
            raise PiRhDyError("there is nothing to tokenize")
        alone, size = is_one_song(inputs), max_length or self.model_max_length
        check_range("max_length", size, 1)
        if return_overflowing_tokens and not 0 <= stride < size:
            raise PiRhDyError(f"stride must be from 0 to {size - 1}, not {stride}")
        labels = [None] * len(items) if note_labels is None else [note_labels] if alone else list(note_labels)
        if len(labels) != len(items):
            raise PiRhDyError(f"there are {len(items)} inputs, but note_labels for {len(labels)}")
        rows = []
        for number, (item, own_labels) in enumerate(zip(items, labels, strict=True)):
            song = NoteReader(self.transpose)(item)
            warn_of_repairs(item.path, song.warnings)
            extras = _token_extras(song, item.path, own_labels, return_note_ids)
            windows = [slice(size if truncation else None)]
            if return_overflowing_tokens:
                windows = overlapping_windows(len(song.notes), size, stride)
            for window in windows:
                row = note_arrays(song.notes[window]) | {
                    name: values[window] for name, values in extras.items()
                }
                row["note_statistics"] = song.statistics
                if return_overflowing_tokens:
                    row["overflow_to_sample_mapping"] = np.array(number)
                rows.append(row)
        batch = self.pad(rows, padding, size, return_tensors=return_tensors)
        if alone and return_tensors is None and not return_overflowing_tokens:
            return BatchFeature({name: values[0] for name, values in batch.items()})
        return batch

    def pad(
        self,
        features: Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]],
        padding: bool | str = True,
        max_length: int | None = None,
        pad_to_multiple_of: int | None = None,
        return_tensors: str | None = None,
    ) -> BatchFeature:
        """Join tokenized rows into a batch. The data collators of transformers call this.

        Args:
            features: A list of rows, or a mapping of columns.
            padding: True or "longest", "max_length", or False for lists of arrays.
            max_length: The number of notes for `padding="max_length"`; by default `model_max_length`.
            pad_to_multiple_of: Round the number of notes up to a multiple of this.
            return_tensors: "pt" for torch; NumPy otherwise.

        Returns:
            The batch. What is not one value for each note, such as a song's label, is only stacked.

        Raises:
            PiRhDyError: If the rows are not tokenized, or are too long for `max_length`.
        """
        if isinstance(features, Mapping):
            given = dict(features)
        else:
            given = {name: [row[name] for row in features] for name in features[0]}
        if "input_ids" not in given:
            raise PiRhDyError(
                "the rows have no input_ids; tokenize them first, for instance with dataset.map"
            )
        columns = {
            name: [np.asarray(row, NOTE_INPUTS.get(name)) for row in rows] for name, rows in given.items()
        }
        lengths = [len(row) for row in columns["input_ids"]]
        width = padded_width(max(lengths), padding, max_length or self.model_max_length, False, "song")
        ragged = padding in (False, "do_not_pad") and len(set(lengths)) > 1
        if ragged and return_tensors is not None:
            raise PiRhDyError("songs of different lengths need padding to become tensors")
        if ragged:
            return BatchFeature(columns)
        check_range("pad_to_multiple_of", pad_to_multiple_of or 1, 1, MAX_NOTES)
        width += -width % (pad_to_multiple_of or 1)
        batch = {}
        for name, rows in columns.items():
            of_tokens = name in (*NOTE_INPUTS, *_PADDING_VALUES) and [row.shape[:1] for row in rows] == [
                (n,) for n in lengths
            ]
            stacked = pad_rows(rows, width, _PADDING_VALUES.get(name, 0)) if of_tokens else np.stack(rows)
            batch[name] = stacked.astype(np.float32) if stacked.dtype == np.float64 else stacked
        return BatchFeature(batch, return_tensors)


def _token_extras(song: PreparedNotes, name: str, labels: Any, with_note_ids: bool) -> Arrays:
    """The `note_ids` and `labels` of all the song's tokens, as far as they are asked for."""
    ids, extras = song.note_ids(), {}
    if with_note_ids:
        extras["note_ids"] = ids
    if labels is not None:
        if len(labels) != ids.max() + 1:
            raise PiRhDyError(f"{name}: has {ids.max() + 1} notes, but {len(labels)} note_labels")
        extras["labels"] = np.where(ids >= 0, np.asarray(labels, dtype=np.int64)[ids], IGNORED_LABEL)
    return extras
