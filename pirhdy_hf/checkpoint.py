"""A checkpoint as its JSON describes it: where its name points, its family and its heads. Needs no torch."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pirhdy_tokenization import PiRhDyError

from .formats import check_version, read_json
from .heads import BEAT_LEVEL, NOTE_LEVEL, SONG_LEVEL, Head, read_heads

SHIPPED_FOLDER = Path(__file__).parent / "checkpoints"
DEFAULT_CHECKPOINT = "pirhdy-song"
DEFAULT_GENRE_CHECKPOINT = "pirhdy-v3"
DEFAULT_COMPLETION_CHECKPOINT = "pirhdy-gm-v2"
DEFAULT_ACCOMPANIMENT_CHECKPOINT = "pirhdy-gh-v2"
NOTE_ENCODER = "pirhdy-v3"
DEFAULT_ANALYSIS_CHECKPOINT = "pirhdy-v3"
DEFAULT_MELODY_CHECKPOINT = "pirhdy-melody"
DEFAULT_BEATS_CHECKPOINT = "pirhdy-v2"  # it follows rubato better than pirhdy-v3
DEFAULT_COMPARE_CHECKPOINT = "pirhdy-v2"  # people publish its scores, which must stay comparable
DUPLICATE_THRESHOLD = 0.4  # for the default checkpoint, chosen on validation artists
MATCH_SCORE = 8.0  # in bits beyond chance, chosen on validation artists too
COPY_SCORE = 30.0  # likewise
REMOTE_MODULE = "pirhdy_remote"
CONFIG_FILE = "config.json"
WEIGHTS_FILE = "model.safetensors"
RECORD_FILE = "training.json"
TOKENIZER_FILES = ("preprocessor_config.json", "tokenizer_config.json")
FORMAT_VERSION = 1  # of the config, and of the tokenizer's settings

# What a tool can ask a checkpoint for, beside the heads that its config lists.
VOICE_PHRASES = "vectors of single voices' phrases"
NOTE_VECTORS = "vectors of notes"
SONG_LABELS = "song labels"
COMPLETION = "completion"
ACCOMPANIMENT = "accompaniment"
_HEADS_OF_FAMILY = {"pirhdy": VOICE_PHRASES, "pirhdy_v2": NOTE_VECTORS}
_HEADS_OF_CLASS = {
    "PiRhDyForMelodyCompletion": COMPLETION,
    "PiRhDyForAccompaniment": ACCOMPANIMENT,
    "PiRhDyForGenreClassification": SONG_LABELS,
    "PiRhDyV2ForSequenceClassification": SONG_LABELS,
}
# Pretraining moves the encoder away from under the heads over beats.
_LEVELS_OF_CLASS = {
    "PiRhDyV2ForPreTraining": (NOTE_LEVEL, SONG_LEVEL),
    "PiRhDyV2ForAnalysis": (NOTE_LEVEL, BEAT_LEVEL, SONG_LEVEL),
}
CLASSES_WITH_HEADS = (*_HEADS_OF_CLASS, *_LEVELS_OF_CLASS)


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED_FOLDER.glob("*/config.json"))


def is_hub_id(name: str) -> bool:
    return re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name) is not None


def checkpoint_path(name: str | os.PathLike[str]) -> str:
    """Find the folder of a shipped checkpoint, for the Auto classes and `pipeline`, which know no such names.

    Args:
        name: A shipped name such as "pirhdy-song", a folder, or "org/repo".

    Returns:
        The shipped checkpoint's folder. A folder or an "org/repo" comes back as it is.

    Raises:
        FileNotFoundError: If the name is none of these, so that a mistyped name never reaches the network.
    """
    name = os.fspath(name)
    shipped = name in shipped_names()
    if Path(name).exists() and not (shipped and not Path(name, "config.json").exists()):
        return name
    if shipped:
        return str(SHIPPED_FOLDER / name)
    if not is_hub_id(name):
        known = ", ".join(shipped_names())
        raise FileNotFoundError(
            f"{name}: not a folder, a Hub id such as org/repo, or a shipped name ({known})"
        )
    return name


def check_revision(name: str | os.PathLike[str], options: Mapping[str, object]) -> None:
    is_shipped = Path(checkpoint_path(name)).parent == SHIPPED_FOLDER
    if is_shipped and options.get("revision") not in (None, "main"):
        raise FileNotFoundError(
            f"{name}: ships with the package, so it has no revision {options['revision']!r}"
        )


def given_name(path: str) -> str:
    """The reverse of `checkpoint_path`: a shipped checkpoint's name, and any other path as it is."""
    return Path(path).name if Path(path).parent == SHIPPED_FOLDER else path


def architecture_of(config: Mapping[str, Any]) -> str:
    """The name of the class that saved a config."""
    return (config.get("architectures") or [""])[0]


def trained_heads(listed: Iterable[Any] | None, loss_weights: Mapping[str, float]) -> list[Head]:
    """A head whose loss had no weight was left behind by the encoder, and does not count."""
    return [head for head in read_heads(listed) if loss_weights.get(head.name, head.weight)]


def listed_heads(config: Mapping[str, Any]) -> list[Head]:
    """Those of a stored config that the class which saved it has, and has trained."""
    levels = _LEVELS_OF_CLASS.get(architecture_of(config), ())
    heads = trained_heads(config.get("heads"), config.get("loss_weights", {})) if levels else []
    return [head for head in heads if head.level in levels]


@dataclass(frozen=True)
class Checkpoint:
    """`location` is a folder or a Hub id, whose files are fetched with the `hub_options` on demand."""

    name: str
    location: str
    hub_options: Mapping[str, Any]

    @classmethod
    def open(cls, name: str | os.PathLike[str], **hub_options: Any) -> Self:
        check_revision(name, hub_options)
        hub_options.pop("trust_remote_code", None)  # no code of a checkpoint's is ever run here
        checkpoint = cls(os.fspath(name), checkpoint_path(name), hub_options)
        if checkpoint.family not in _HEADS_OF_FAMILY:
            raise OSError(f"{name}: not a PiRhDy checkpoint (its model_type is {checkpoint.family!r})")
        check_version(checkpoint.name, checkpoint.config.get("format_version"), FORMAT_VERSION)
        return checkpoint

    def file(self, name: str) -> Path:
        if Path(self.location).exists():
            path = Path(self.location, self.hub_options.get("subfolder") or "", name)
            if path.is_file():
                return path
        else:
            from huggingface_hub import hf_hub_download
            from huggingface_hub.errors import RemoteEntryNotFoundError

            with suppress(RemoteEntryNotFoundError):
                return Path(hf_hub_download(self.location, name, **self.hub_options))
        raise FileNotFoundError(
            f"{self.name}: not a PiRhDy checkpoint, or not a whole one (it has no {name})"
        )

    def cache_record(self) -> dict[str, Any]:
        """The Hub options that find its record of training again, without a token or the network."""
        with suppress(FileNotFoundError):
            self.file(RECORD_FILE)
        place = {name: self.hub_options.get(name) for name in ("revision", "cache_dir", "subfolder")}
        return place | {"local_files_only": True}

    @cached_property
    def config(self) -> dict[str, Any]:
        return read_json(self.file(CONFIG_FILE))

    def tokenizer_settings(self) -> dict[str, Any]:
        stored = read_json(self.file(TOKENIZER_FILES[0]))
        check_version("the tokenizer's file", stored.get("format_version"), FORMAT_VERSION)
        return stored

    def weight_files(self) -> list[Path]:
        try:
            return [self.file(WEIGHTS_FILE)]
        except FileNotFoundError as error:
            with suppress(FileNotFoundError):
                shards = read_json(self.file(f"{WEIGHTS_FILE}.index.json")).get("weight_map", {}).values()
                return [self.file(Path(shard).name) for shard in sorted(set(shards))]
            raise error

    @property
    def family(self) -> str:
        return str(self.config.get("model_type"))

    @property
    def architecture(self) -> str:
        return architecture_of(self.config)

    @property
    def heads(self) -> list[str]:
        heads = [_HEADS_OF_FAMILY[self.family]]
        if self.architecture in _HEADS_OF_CLASS:
            heads.append(_HEADS_OF_CLASS[self.architecture])
        return heads + [head.name for head in listed_heads(self.config)]

    def require(self, *wanted: str) -> None:
        """A model without the head would answer at random."""
        if missing := [head for head in wanted if head not in self.heads]:
            raise PiRhDyError(f"{self.name}: has no head for {missing[0]}, only for {', '.join(self.heads)}")
