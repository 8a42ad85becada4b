"""The tokenizer class: MIDI or phrases in, padded tensors out."""

import json
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import symusic
from transformers import BatchFeature, FeatureExtractionMixin

from pirhdy_tokenization import MidiRepairWarning, Phrase, PiRhDyError, Song
from pirhdy_tokenization.decode import to_score
from pirhdy_tokenization.parser import MidiInput, Parser, default_finders
from pirhdy_tokenization.performance import Ints
from pirhdy_tokenization.phrases import Phrases
from pirhdy_tokenization.sources import display_name
from pirhdy_tokenization.tokens import VIEWS, Tokens
from pirhdy_tokenization.vocabulary import FIRST_CHORD_ID, PAPER_CHORDS, chroma_ids, count_chords

from .files import atomic_files, check_version, read_json
from .hub import push_saved
from .loading import REMOTE_MODULE, InstalledCode, checkpoint_path, write_remote_code
from .song_inputs import SongInputs, song_arrays

FORMAT_VERSION = 1
SETTINGS_FILE, CLASS_FILE = "preprocessor_config.json", "tokenizer_config.json"
_CLASS = f"{REMOTE_MODULE}.PiRhDyTokenizer"
_SETTINGS = ("chords", "melody", "transpose", "view", "finders")


class PiRhDyTokenizer(InstalledCode, FeatureExtractionMixin):
    """Turns MIDI into note events, and note events into model inputs with one row for each phrase.

    Args:
        chords: The chord vocabulary, as 12-bit masks. `train_new_from_iterator` counts one from songs.
        melody: "auto", "highest" (the paper's rule), or a track's index or name.
        transpose: Whether to move songs to C major or A minor, and to a common register.
        view: "onsets" gives a token for each onset; "runs" gives the paper's on, hold, off and rest.
        finders: Weights of the key and melody finders; by default the package's.
    """

    main_input_name = "input_ids"
    model_input_names = ("input_ids", "attention_mask")
    pad_token_id = 0
    padding_side = "right"

    def __init__(
        self,
        chords: Sequence[int] | None = None,
        melody: str | int = "auto",
        transpose: bool = True,
        view: str = "onsets",
        finders: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        if view not in VIEWS:
            raise PiRhDyError(f"view must be one of {', '.join(VIEWS)}, not {view!r}")
        self.chords = count_chords([]) if chords is None else [int(mask) for mask in chords]
        self.melody, self.transpose, self.view = melody, transpose, view
        self.finders = finders or default_finders()
        self._ids = chroma_ids(self.chords)
        self._cached_parser = Parser(melody, transpose, self.finders)

    @property
    def vocab_size(self) -> int:
        """The number of chroma ids."""
        return FIRST_CHORD_ID + len(self.chords)

    @property
    def _parser(self) -> Parser:
        if self._cached_parser != (current := Parser(self.melody, self.transpose, self.finders)):
            self._cached_parser = current
        return self._cached_parser

    def parse(self, midi: MidiInput, melody: str | int | None = None) -> Song:
        """Read a path, bytes or a `symusic.Score`. `melody` overrides the tokenizer's for this song.

        Raises a `MidiError` that names the file and the cause, and warns of repairs.
        """
        song = (self._parser if melody is None else Parser(melody, self.transpose, self.finders)).parse(midi)
        if song.warnings:
            name = display_name(midi) if isinstance(midi, str | os.PathLike) else "the MIDI data"
            warnings.warn(f"{name}: {'; '.join(song.warnings)}", MidiRepairWarning, stacklevel=2)
        return song

    def __call__(
        self,
        inputs: "MidiInput | Song | Phrase | Iterable[MidiInput | Song] | Iterable[Phrase]",
        padding: bool | str = True,
        max_length: int | None = None,
        truncation: bool = False,
        return_tensors: str | None = None,
    ) -> BatchFeature:
        """Encode one or many songs, or one or many phrases. `docs/tokenizer.md` lists the outputs.

        Args:
            padding: True or "longest", "max_length", or False for a list of arrays.
            max_length: The number of tokens to pad to, or with `truncation` to cut at.
            return_tensors: "pt" for torch; NumPy otherwise.
        """
        items = as_list(inputs)
        kinds = {isinstance(item, Phrase) for item in items}
        if len(kinds) != 1:
            raise PiRhDyError(
                "give either songs or phrases, not both" if items else "there is nothing to tokenize"
            )
        if True in kinds:
            arrays = self._phrase_arrays(Phrases.of(items))
        else:
            songs = [item if isinstance(item, Song) else self.parse(item) for item in items]
            arrays = self._song_arrays([SongInputs.of(song) for song in songs])
        return BatchFeature(_resize(arrays, padding, max_length, truncation, return_tensors), return_tensors)

    def _token_arrays(self, tokens: Tokens) -> dict[str, Ints]:
        events, present = tokens.events, np.arange(tokens.sizes.max()) < tokens.sizes[:, None]
        columns: dict[str, Any] = {
            "input_ids": self._ids[events.chroma],
            "pitch_classes": events.chroma,
            "struck_classes": events.struck,
            "octaves": events.octave,
            "velocities": events.velocity,
            "state_ids": tokens.states,
            "times": events.time,
            "durations": events.duration,
            "attention_mask": 1,
        }
        places, padded = np.flatnonzero(present), np.zeros((len(columns), present.size), dtype=np.int64)
        for row, values in zip(padded, columns.values(), strict=True):
            row[places] = values
        return dict(zip(columns, padded.reshape(-1, *present.shape), strict=True))

    def _phrase_arrays(self, phrases: Phrases) -> dict[str, Any]:
        return self._token_arrays(VIEWS[self.view](phrases)) | {
            "phrase_lengths": phrases.rows.length.astype(np.int64)
        }

    def _song_arrays(self, songs: Sequence[SongInputs]) -> dict[str, Any]:
        return self._phrase_arrays(Phrases.concatenate([song.phrases for song in songs])) | song_arrays(songs)

    def decode(self, music: Song | Phrase | Sequence[Phrase]) -> symusic.Score:
        """A song comes back in its own key, register, metre and main tempo; phrases as they stand."""
        if isinstance(music, Song):
            return to_score(
                music.phrases, -music.transpose - music.octave_shift, music.tempo, music.time_signatures
            )
        return to_score(Phrases.of(as_list(music)))

    def train_new_from_iterator(self, songs: Iterable[Song], chords: int = PAPER_CHORDS) -> Self:
        """A tokenizer with these settings, whose vocabulary holds the commonest chords of `songs`."""
        return type(self)(
            **self._settings() | {"chords": count_chords((song.phrases for song in songs), chords)}
        )

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

    def to_dict(self) -> dict[str, Any]:
        identity = {"feature_extractor_type": "PiRhDyTokenizer", "auto_map": {"AutoFeatureExtractor": _CLASS}}
        return {"format_version": FORMAT_VERSION, **identity, **self._settings()}

    def to_json_string(self) -> str:
        lines = [
            f"  {json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in self.to_dict().items()
        ]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def __repr__(self) -> str:
        return f"PiRhDyTokenizer(melody={self.melody!r}, transpose={self.transpose}, view={self.view!r})"

    @classmethod
    def from_dict(cls, stored: dict[str, Any], **kwargs: Any) -> Any:
        check_version("the tokenizer's file", stored.get("format_version"), FORMAT_VERSION)
        tokenizer = cls(**{name: kwargs.pop(name, stored[name]) for name in _SETTINGS})
        return (tokenizer, kwargs) if kwargs.pop("return_unused_kwargs", False) else tokenizer

    @classmethod
    def from_json_file(cls, json_file: str | os.PathLike[str]) -> Any:
        return cls.from_dict(read_json(Path(json_file)))

    @classmethod
    def from_pretrained(cls, pretrained_model_name_or_path: str | os.PathLike[str], **kwargs: Any) -> Self:
        """Load from a shipped name, a folder or "org/repo". Settings such as `melody=` may be given."""
        return super().from_pretrained(checkpoint_path(pretrained_model_name_or_path), **kwargs)

    def save_pretrained(
        self, save_directory: str | os.PathLike[str], push_to_hub: bool = False, **kwargs: Any
    ) -> list[str]:
        folder = Path(save_directory)
        pointer = {"tokenizer_class": "PiRhDyTokenizer", "auto_map": {"AutoTokenizer": [_CLASS, None]}}
        with atomic_files(folder) as temporary:
            self.to_json_file(temporary / SETTINGS_FILE)
            (temporary / CLASS_FILE).write_text(json.dumps(pointer, indent=2) + "\n", encoding="utf-8")
            write_remote_code(temporary)
        if push_to_hub:
            self.push_to_hub(kwargs.pop("repo_id", folder.name), **kwargs)
        return [str(folder / SETTINGS_FILE), str(folder / CLASS_FILE)]

    def push_to_hub(self, repo_id: str, **options: Any) -> Any:
        """Takes `private`, `token`, `revision`, `commit_message`, `commit_description` and `create_pr`."""
        return push_saved(self.save_pretrained, repo_id, None, **options)


def as_list(inputs: Any) -> list[Any]:
    single = isinstance(inputs, str | bytes | bytearray | memoryview) or not isinstance(inputs, Iterable)
    return [inputs] if single else list(inputs)


def _resize(
    arrays: dict[str, Any],
    padding: bool | str,
    max_length: int | None,
    truncation: bool,
    return_tensors: str | None,
) -> dict[str, Any]:
    if padding not in (True, False, "longest", "max_length", "do_not_pad"):
        raise PiRhDyError(f"padding must be True, False, 'longest' or 'max_length', not {padding!r}")
    if max_length is None and padding == "max_length":
        raise PiRhDyError("padding='max_length' needs max_length")
    longest = arrays["input_ids"].shape[1]
    width = min(longest, max_length) if truncation and max_length else longest
    if padding == "max_length" and max_length is not None:
        if width > max_length:
            raise PiRhDyError(f"a phrase has {longest} tokens; raise max_length, or pass truncation=True")
        width = max_length
    sizes = arrays["attention_mask"][:, :width].sum(axis=1)
    ragged = padding in (False, "do_not_pad") and len(set(sizes)) > 1
    if ragged and return_tensors is not None:
        raise PiRhDyError("phrases of different lengths need padding to become tensors")
    for name in list(arrays)[: list(arrays).index("attention_mask") + 1]:
        rows = (
            np.pad(arrays[name][:, :width], ((0, 0), (0, max(width - longest, 0))))
            if width != longest
            else arrays[name]
        )
        arrays[name] = [row[:size] for row, size in zip(rows, sizes, strict=True)] if ragged else rows
    return arrays
