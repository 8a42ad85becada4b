"""From a checkpoint to what a tool works with. Only this module tells the two families apart."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, TypeVar

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from pirhdy_hf.checkpoint import (
    ACCOMPANIMENT,
    COMPLETION,
    SONG_LABELS,
    Checkpoint,
    checkpoint_path,
    given_name,
    listed_heads,
)
from pirhdy_hf.heads import SONG_LEVEL, at_level
from pirhdy_hf.models.pirhdy.encoder import GenreLabeller, PhraseEncoder
from pirhdy_hf.models.pirhdy.network import (
    AccompanimentNetwork,
    CompletionNetwork,
    GenreNetwork,
    PhraseNetwork,
)
from pirhdy_hf.models.pirhdy.ranker import PhraseRanker
from pirhdy_hf.models.pirhdy.settings import EventTokenizing, PhraseSettings
from pirhdy_hf.models.pirhdy_v2.encoder import NoteEncoder, NoteHeads, NoteLabeller, TagLabeller
from pirhdy_hf.models.pirhdy_v2.network import NoteHeadsNetwork, NoteNetwork, SongLabelsNetwork
from pirhdy_hf.models.pirhdy_v2.settings import NoteSettings, NoteTokenizing
from pirhdy_tokenization import PiRhDyError

from .encoder import Encoder, Labeller
from .network import Network, Settings, Stored

Name = str | os.PathLike[str]
Loaded = TypeVar("Loaded")
Kind = TypeVar("Kind", bound=Network)


@dataclass(frozen=True)
class Family:
    """`transposing` names the tokenizer's settings that move a song to another key."""

    settings: type[Settings]
    tokenizing: Any
    network: type[Network]
    encoder: type[Encoder[Any]]
    classifier: type[Network]
    labeller: type[Labeller[Any]]
    transposing: Sequence[str]


FAMILIES = {
    "pirhdy": Family(
        PhraseSettings,
        EventTokenizing,
        PhraseNetwork,
        PhraseEncoder,
        GenreNetwork,
        GenreLabeller,
        ["transpose"],
    ),
    "pirhdy_v2": Family(
        NoteSettings,
        NoteTokenizing,
        NoteNetwork,
        NoteEncoder,
        SongLabelsNetwork,
        NoteLabeller,
        ["transpose", "transpose_songs"],
    ),
}
RANKERS = {COMPLETION: CompletionNetwork, ACCOMPANIMENT: AccompanimentNetwork}


def encoder_for(model: Network, tokenizer: Stored) -> Encoder[Any]:
    return FAMILIES[model.config.model_type].encoder(model, tokenizer)


def labeller_for(model: Network, tokenizer: Any) -> Labeller[Any]:
    if isinstance(model, NoteHeadsNetwork) and (tagger := TagLabeller(model, tokenizer)).heads:
        return tagger
    family = FAMILIES[model.config.model_type]
    # PEFT's wrapper is no `Network`, and passes every call on.
    if isinstance(model, Network) and not isinstance(model, family.classifier):
        raise PiRhDyError(f"{given_name(model.name_or_path) or 'the model'}: has no head for {SONG_LABELS}")
    return family.labeller(model, tokenizer)


def load_encoder(
    name: Name,
    device: str | None = None,
    melody: str | int | None = None,
    grid: str | None = None,
    transpose: bool = True,
    **hub_options: Any,
) -> Encoder[Any]:
    checkpoint = Checkpoint.open(name, **hub_options)
    family = FAMILIES[checkpoint.family]
    in_its_key = {} if transpose else dict.fromkeys(family.transposing, False)
    tokenizer = _load_tokenizer(checkpoint, melody=melody, grid=grid, **in_its_key)
    return encoder_for(load_network(family.network, checkpoint, device), tokenizer)


def load_labeller(name: Name, device: str | None = None, **hub_options: Any) -> Labeller[Any]:
    checkpoint = Checkpoint.open(name, **hub_options)
    kind: type[Network] = NoteHeadsNetwork
    if not at_level(listed_heads(checkpoint.config), SONG_LEVEL):
        checkpoint.require(SONG_LABELS)
        kind = FAMILIES[checkpoint.family].classifier
    return labeller_for(load_network(kind, checkpoint, device), _load_tokenizer(checkpoint))


def load_ranker(name: Name, head: str, device: str | None = None) -> PhraseRanker:
    checkpoint = Checkpoint.open(name)
    checkpoint.require(head)
    return PhraseRanker(load_network(RANKERS[head], checkpoint, device), _load_tokenizer(checkpoint))


def load_note_heads(name: Name, heads: tuple[str, ...], device: str | None = None) -> NoteHeads:
    checkpoint = Checkpoint.open(name)
    checkpoint.require(*heads)
    return NoteHeads(load_network(NoteHeadsNetwork, checkpoint, device), _load_tokenizer(checkpoint))


def _load_tokenizer(checkpoint: Checkpoint, **overrides: object) -> Any:
    kind = FAMILIES[checkpoint.family].tokenizing
    given = {name: value for name, value in overrides.items() if value is not None}
    if unknown := sorted(given.keys() - {setting.name for setting in fields(kind)}):
        raise PiRhDyError(f"{checkpoint.name}: reads all notes alike, and takes no rule for the {unknown[0]}")
    try:
        return kind.from_stored(checkpoint.tokenizer_settings() | given)
    except TypeError:
        raise PiRhDyError(f"{checkpoint.name}: its tokenizer is not that of its model") from None


def load_network(kind: type[Kind], checkpoint: Checkpoint, device: str | None) -> Kind:
    """As float32. An encoder alone takes its weights from under any head."""
    with torch.random.fork_rng(devices=[]):  # loading must not move the caller's random numbers
        network = kind(FAMILIES[checkpoint.family].settings.from_stored(checkpoint.config))
    network.name_or_path, network.stored_config = checkpoint.location, checkpoint.config
    network.hub_options = checkpoint.cache_record()
    prefix = "" if hasattr(network, "pirhdy") else "pirhdy."
    try:
        stored = (item for file in checkpoint.weight_files() for item in load_file(file).items())
        weights = {name.removeprefix(prefix): weight for name, weight in stored}
        missing = network.load_state_dict(weights, strict=False).missing_keys
    except (SafetensorError, RuntimeError) as error:
        raise PiRhDyError(f"{checkpoint.name}: its weights are damaged ({error})") from None
    if missing:
        raise PiRhDyError(f"{checkpoint.name}: its weights are damaged (they lack {missing[0]})")
    return network.to(choose_device(device)).eval()


def choose_device(name: str | None) -> torch.device:
    """By default CUDA if there is one, and under `accelerate launch` this process's own; else the CPU."""
    try:
        own = f"cuda:{os.environ['LOCAL_RANK']}" if "LOCAL_RANK" in os.environ else "cuda"
        device = torch.device(name or (own if torch.cuda.is_available() else "cpu"))
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise PiRhDyError(f"device {name!r} cannot be used: {str(error).splitlines()[0][:200]}") from None
    return device


def launched_processes() -> Any:
    """Accelerate's state if this is one of several processes of `accelerate launch`, and otherwise None."""
    if int(os.environ.get("WORLD_SIZE", "1")) < 2:
        return None
    from accelerate import PartialState

    return PartialState(cpu=not torch.cuda.is_available())


def load_once(load: Callable[..., Loaded], name: str, *arguments: Any) -> Loaded:
    """`load(name, *arguments)`. A shipped checkpoint cannot change, so it is kept for the next call."""
    return _kept(load, name, *arguments) if checkpoint_path(name) != name else load(name, *arguments)


@lru_cache(maxsize=4)
def _kept(load: Callable[..., Any], *arguments: Any) -> Any:
    return load(*arguments)
