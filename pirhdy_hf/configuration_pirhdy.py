"""The one architecture's settings. The paper's variants are values here."""

import difflib
import os
from dataclasses import field, fields
from typing import Any

from transformers import PreTrainedConfig

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.vocabulary import FIRST_CHORD_ID, PAPER_CHORDS

from .files import check_version
from .loading import InstalledCode, checkpoint_path

FORMAT_VERSION = 1
PAPER_FEATURES = ("chroma", "octave", "ioi", "state", "velocity")
EXTRA_FEATURES = ("notes", "duration", "position", "motion", "fine_velocity")
_CHOICES = {
    "vocabulary": ("features", "cartesian"),
    "rnn_merge": ("concat", "sum"),
    "local_context": ("wt", "avg", "melody", "harmony"),
    "scorer": ("dot", "staged", "joint"),
    "objective": ("contrastive", "binary"),
}
_POSITIVE = (
    "hidden_size",
    "num_dense_layers",
    "num_rnn_layers",
    "num_pooling_heads",
    "projection_size",
    "comparer_size",
)


class PiRhDyConfig(InstalledCode, PreTrainedConfig):
    """Settings of every PiRhDy model. `docs/models.md` explains them."""

    model_type = "pirhdy"

    format_version: int = FORMAT_VERSION
    # The token network
    chroma_vocab_size: int = FIRST_CHORD_ID + PAPER_CHORDS
    features: list[str] = field(default_factory=lambda: [*PAPER_FEATURES, *EXTRA_FEATURES])
    vocabulary: str = "features"
    hidden_size: int = 128
    num_dense_layers: int = 2
    dropout: float = 0.0
    # The phrase encoder
    num_rnn_layers: int = 1
    rnn_merge: str = "concat"
    num_pooling_heads: int = 4
    # Pretraining
    local_context: str = "wt"
    # The ranking heads
    scorer: str = "dot"
    objective: str = "contrastive"
    projection_size: int = 128
    beat_size: int = 16
    onset_size: int = 4
    exact_matches: bool = True
    comparer_size: int = 32
    same_song_weight: float = 0.5
    # The song encoder and the genre head
    song_encoder: bool = False
    song_size: int = 128
    motif_size: int = 1408
    common_motifs: int = 2**17
    motif_share: float = 0.85
    classifier_size: int = 64
    classifier_dropout: float = 0.5
    remembered_songs: int = 0
    threshold: float = 0.5
    freeze_encoder: bool = False

    def __post_init__(self, **kwargs: Any) -> None:
        own = [f.name for f in fields(self)]
        for name in kwargs:
            if not hasattr(PreTrainedConfig, name) and (
                close := difflib.get_close_matches(name, own, 1, 0.8)
            ):
                raise PiRhDyError(f"PiRhDyConfig has no setting {name!r}; did you mean {close[0]!r}?")
        self.features = list(self.features)
        super().__post_init__(**kwargs)
        self._check()

    def _check(self) -> None:
        check_version("the model's config", self.format_version, FORMAT_VERSION)
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise PiRhDyError(f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}")
        for name in _POSITIVE:
            if not isinstance(getattr(self, name), int) or getattr(self, name) < 1:
                raise PiRhDyError(f"{name} must be a whole number from 1, not {getattr(self, name)!r}")
        known = (*PAPER_FEATURES, *EXTRA_FEATURES)
        if "chroma" not in self.features or not set(self.features) <= set(known):
            raise PiRhDyError(f"features must hold chroma, and be among {', '.join(known)}: {self.features}")
        if self.hidden_size % 2 or self.hidden_size % self.num_pooling_heads:
            raise PiRhDyError(
                f"hidden_size must be even and divisible by num_pooling_heads: {self.hidden_size}"
            )

    @classmethod
    def get_config_dict(
        cls, name: str | os.PathLike[str], **kwargs: Any
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        found, unused = super().get_config_dict(checkpoint_path(name), **kwargs)
        if found.get("model_type") != cls.model_type:
            raise OSError(f"{name}: not a PiRhDy checkpoint (no config.json with model_type 'pirhdy')")
        check_version(str(name), found.get("format_version"), FORMAT_VERSION)
        return found, unused
