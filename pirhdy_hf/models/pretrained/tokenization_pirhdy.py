"""The tokenizer class: MIDI or phrases in, padded tensors out."""

import inspect
from collections.abc import Iterable, Sequence, ValuesView
from dataclasses import replace
from typing import Any, Self

import numpy as np
import symusic
from transformers import BatchFeature, FeatureExtractionMixin

from pirhdy_hf.data.songs import SongLike, Songs, as_song, as_songs, each_input
from pirhdy_hf.models.pirhdy.settings import EventTokenizing, input_builder_of, parser_of
from pirhdy_tokenization import Phrase, PiRhDyError, Song
from pirhdy_tokenization.arrays import Arrays
from pirhdy_tokenization.notes.event_notes import notes_of_tokens
from pirhdy_tokenization.parser import Parser, default_finders, read_midi
from pirhdy_tokenization.phrases.cutting import Phrases
from pirhdy_tokenization.phrases.features.model_inputs import TOKEN_INPUTS, SongInputs
from pirhdy_tokenization.phrases.features.tokens import FIRST_CHORD_ID, PAPER_CHORDS, VIEWS, count_chords
from pirhdy_tokenization.phrases.rejoin import to_score
from pirhdy_tokenization.phrases.song import song_to_score
from pirhdy_tokenization.readers import read_song
from pirhdy_tokenization.sources.reports import warn_of_repairs

from .tokenization import BaseTokenizer, padded_width


class PiRhDyTokenizer(BaseTokenizer, EventTokenizing):
    """Turns MIDI into note events, and note events into model inputs with one row for each phrase.

    Args:
        chords: The chord vocabulary, as 12-bit masks. `train_new_from_iterator` counts one from songs.
        melody: "auto", "highest" (the paper's rule), or a track's index or name.
        transpose: Whether to move songs to C major or A minor, and to a common register.
        view: "onsets" gives a token for each onset; "runs" gives the paper's on, hold, off and rest.
        finders: Weights of the key and melody finders; by default the package's.
        grid: "auto" estimates beats and bars where the notes do not follow the header, and mends a header
            that is nearly right; "file" always trusts it, and "estimate" never does.

    Raises:
        PiRhDyError: If a setting has an impossible value.

    Examples:
        >>> from pirhdy_hf import PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-gm")
        >>> song = tokenizer.parse("songs/waltz.mid")
        >>> tokenizer(song.melody(), return_tensors="pt")["input_ids"].shape
        torch.Size([8, 11])
    """

    _model_type = "pirhdy"

    def __init__(
        self,
        chords: Sequence[int] | None = None,
        melody: str | int = "auto",
        transpose: bool = True,
        view: str = "onsets",
        finders: dict[str, Any] | None = None,
        grid: str = "auto",
    ) -> None:
        FeatureExtractionMixin.__init__(self)
        self.chords = count_chords([]) if chords is None else [int(mask) for mask in chords]
        self.melody, self.transpose, self.view = melody, transpose, view
        self.finders, self.grid = finders or default_finders(), grid
        input_builder_of(self)  # checks the chords and the view
        self._cached_parser = parser_of(self)

    @property
    def vocab_size(self) -> int:
        """The number of chroma ids."""
        return FIRST_CHORD_ID + len(self.chords)

    @property
    def _parser(self) -> Parser:
        """A parser converts the finders' weights once, so it is kept until a setting changes."""
        if self._cached_parser != (current := parser_of(self)):
            self._cached_parser = current
        return self._cached_parser

    def parse(self, midi: SongLike, melody: str | int | None = None, *, grid: str | None = None) -> Song:
        """Read MIDI into note events and phrases. A damaged file is repaired with a `MidiRepairWarning`.

        Args:
            midi: A path, bytes, an open binary file, a `symusic.Score` or a data set's row.
            melody: Overrides the tokenizer's rule for this song.
            grid: Overrides the tokenizer's choice of beats for this song.

        Returns:
            The song.

        Raises:
            MidiError: If the input cannot be read. It names the file and the cause.
        """
        parser = self._parser if melody is None else replace(self._parser, melody=melody)
        source = as_song(midi)
        song = read_song(source, parser if grid is None else replace(parser, grid=grid))
        if song is not source.data:
            warn_of_repairs(source.path, song.warnings)
        return song

    def __call__(
        self,
        inputs: Songs,
        padding: bool | str = True,
        max_length: int | None = None,
        truncation: bool = False,
        return_tensors: str | None = None,
    ) -> BatchFeature:
        """Encode songs or phrases as the inputs of a model, with one row for each phrase.

        Args:
            inputs: One or many songs in any form that `parse` takes, or `Song`s, or one or many `Phrase`s.
            padding: True or "longest", "max_length", or False for lists of arrays.
            max_length: The number of tokens to pad to, or with `truncation` to cut at.
            truncation: Whether to cut phrases at `max_length`.
            return_tensors: "pt" for torch; NumPy otherwise.

        Returns:
            `input_ids`, `attention_mask` and the events' other features, as [phrases, tokens]. For songs,
            also where each phrase stands, and the song encoder's inputs. Pass all of it to the model.

        Raises:
            MidiError: If an input cannot be read.
            PiRhDyError: If songs and phrases are mixed, or the options do not fit together.
        """
        items = list(as_songs(inputs))
        if not items:
            raise PiRhDyError("there is nothing to tokenize")
        phrases = [item.data for item in items if isinstance(item.data, Phrase)]
        if 0 < len(phrases) < len(items):
            raise PiRhDyError("give either songs or phrases, not both")
        if phrases:
            arrays = input_builder_of(self).of_phrases(Phrases.of(phrases))
        else:
            songs = [self.parse(item) for item in items]
            arrays = input_builder_of(self).of_songs([SongInputs.of(song) for song in songs])
        kind = BatchFeature if phrases else _SongBatch
        return kind(_resize(arrays, padding, max_length, truncation, return_tensors), return_tensors)

    def note_ids(self, midi: SongLike) -> list[list[list[int]]]:
        """Say which notes of a file each event holds, to carry labels from notes to events or back.

        A held note is in every event in which it sounds. Drums, keyswitches, grace notes and the like are
        in none, and a rest holds no note.

        Args:
            midi: A path, bytes, an open binary file, a `symusic.Score` or a row of the config `notes`.

        Returns:
            For each row of `tokenizer(midi)` and each of its tokens, the places of its notes among all notes
            of `symusic.Score.tracks`. `PiRhDyV2Tokenizer` and `PiRhDyEmbedder` count notes in the same way.

        Raises:
            MidiError: If the input cannot be read.
            PiRhDyError: If it holds only note events.
        """
        source = as_song(midi)
        if isinstance(source.music(), Song | Phrase):
            raise PiRhDyError(f"{source.path}: holds only note events; note_ids needs the file itself")
        performance = self._parser.on_grid(read_midi(source.midi(), source.path, with_pedals=False))
        song = self._parser.arrange(performance, source.path)
        return notes_of_tokens(performance, song, VIEWS[self.view](song.phrases))

    def decode(self, music: Song | Phrase | Sequence[Phrase]) -> symusic.Score:
        """Turn note events back into notes. Drums, controllers and timing finer than a 1/32 note are lost.

        Args:
            music: A song, which comes back in its own key, register, metre and main tempo; or phrases,
                which stay as they stand.

        Returns:
            A score whose first track is the melody. Its `dump_midi` writes a file.
        """
        if isinstance(music, Song):
            return song_to_score(music)
        return to_score(Phrases.of(list(each_input(music))))

    def train_new_from_iterator(self, songs: Iterable[SongLike], chords: int = PAPER_CHORDS) -> Self:
        """Count a chord vocabulary from songs.

        Args:
            songs: `Song`s, or anything that `parse` takes.
            chords: How many chords get an id of their own.

        Returns:
            A tokenizer with these settings, whose vocabulary holds the commonest chords.
        """
        counted = count_chords((self.parse(song).phrases for song in as_songs(songs)), chords)
        return type(self)(counted, self.melody, self.transpose, self.view, self.finders, self.grid)

    def __repr__(self) -> str:
        return f"PiRhDyTokenizer(melody={self.melody!r}, transpose={self.transpose}, view={self.view!r})"


class _SongBatch(BatchFeature):
    """Some of its arrays have a row for each phrase and others for each song, so it is no table."""

    def values(self) -> ValuesView[Any]:
        # `datasets` would fail a moment later, with a message about the lengths of Arrow columns.
        caller = getattr(inspect.currentframe(), "f_back", None)
        if caller is not None and caller.f_code.co_name == "validate_function_output":
            raise PiRhDyError(
                "PiRhDyTokenizer gives a row for each phrase, so a batch of songs fits no table. "
                "Use map(..., batched=False), or PiRhDyV2Tokenizer, which gives a row for each song"
            )
        return self.data.values()


def _resize(
    arrays: Arrays, padding: bool | str, max_length: int | None, truncation: bool, return_tensors: str | None
) -> dict[str, Any]:
    longest = arrays["input_ids"].shape[1]
    width = padded_width(longest, padding, max_length, truncation, "phrase")
    sizes = arrays["attention_mask"][:, :width].sum(axis=1)
    ragged = padding in (False, "do_not_pad") and len(set(sizes)) > 1
    if ragged and return_tensors is not None:
        raise PiRhDyError("phrases of different lengths need padding to become tensors")
    resized: dict[str, Any] = dict(arrays)
    for name in TOKEN_INPUTS:
        rows = arrays[name]
        if width != longest:
            rows = np.pad(rows[:, :width], ((0, 0), (0, max(width - longest, 0))))
        resized[name] = [row[:size] for row, size in zip(rows, sizes, strict=True)] if ragged else rows
    return resized
