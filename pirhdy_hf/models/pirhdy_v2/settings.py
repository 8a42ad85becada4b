"""The settings of the note encoder and of its tokenizer. The two classes of transformers explain them."""

from dataclasses import dataclass, field
from typing import Any

from pirhdy_hf.heads import read_heads
from pirhdy_hf.models.network import Settings, Stored, check_positive
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import check_choice, check_range

SONG_CONTRAST = "song"  # the one term of the pretraining loss that belongs to no head
MIN_HEAD_SIZE = 24  # room for the rotary angles of number, onset and pitch
_POSITIVE = ("hidden_size", "num_hidden_layers", "num_attention_heads", "intermediate_size", "attention_span")


@dataclass(kw_only=True, eq=False, repr=False)
class NoteSettings(Settings):
    model_type = "pirhdy_v2"

    hidden_size: int = 192
    num_hidden_layers: int = 6
    num_attention_heads: int = 4
    intermediate_size: int = 512
    attention_span: int = 128
    dropout: float = 0.0
    pooled_layers: list[int] = field(default_factory=lambda: [1, -1])
    whitened_layers: list[int] = field(default_factory=list)
    use_statistics: bool = True
    use_pitch_classes: bool = False
    classifier_dropout: float = 0.1
    heads: list[Any] | None = None
    beat_hidden_size: int = 48
    beat_distances: list[int] = field(default_factory=lambda: [1, 1, 2, 4, 8, 16, 1])
    contrast_queue: int = 0
    loss_weights: dict[str, float] = field(default_factory=dict)

    def check(self) -> None:
        """Networks call this too, since `from_pretrained` changes settings after the config is made."""
        check_positive(self, _POSITIVE)
        size, heads, layers = self.hidden_size, self.num_attention_heads, self.num_hidden_layers
        if size % (2 * heads) or size < MIN_HEAD_SIZE * heads:
            raise PiRhDyError(
                f"hidden_size must give each of {heads} heads an even share from {MIN_HEAD_SIZE}: {size}"
            )
        if not self.pooled_layers:
            raise PiRhDyError("pooled_layers must list a layer")
        for name in ("pooled_layers", "whitened_layers"):
            if not all(-layers - 1 <= layer <= layers for layer in getattr(self, name)):
                raise PiRhDyError(f"{name} must lie between 0 and {layers}: {getattr(self, name)}")
        if self.beat_hidden_size < 2 or self.beat_hidden_size % 2 or min(self.beat_distances, default=0) < 1:
            raise PiRhDyError("beat_hidden_size must be even, and beat_distances must list numbers from 1")
        check_range("contrast_queue", self.contrast_queue, 0)
        terms = [*(head.name for head in read_heads(self.heads)), SONG_CONTRAST]
        for name in self.loss_weights:
            check_choice("a name in loss_weights", name, terms)


@dataclass(eq=False)
class NoteTokenizing(Stored):
    model_max_length: int
    max_windows: int
    transpose: bool
    transpose_songs: bool = True

    def __repr__(self) -> str:
        """Indexes store a hash of this."""
        sizes = f"model_max_length={self.model_max_length}, max_windows={self.max_windows}"
        songs = "" if self.transpose_songs else ", transpose_songs=False"
        return f"PiRhDyV2Tokenizer({sizes}, transpose={self.transpose}{songs})"
