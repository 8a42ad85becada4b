"""The second encoder's settings."""

from dataclasses import field
from typing import Any

from pirhdy_hf.models.configuration import FORMAT_VERSION, BaseConfig, check_positive
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import check_choice

REMOTE_CLASSES = (
    "PiRhDyV2Config",
    "PiRhDyV2ForPreTraining",
    "PiRhDyV2ForSequenceClassification",
    "PiRhDyV2ForTokenClassification",
    "PiRhDyV2Model",
    "PiRhDyV2Tokenizer",
)
LOSS_WEIGHTS = {
    "shift": 2.0,
    "pitch": 0.5,
    "velocity": 0.5,
    "duration": 0.5,
    "melody": 1.0,
    "family": 0.3,
    "phase": 0.5,
    "beat": 0.3,
    "period": 0.2,
    "degree": 0.3,
    "track": 1.0,
    "song": 0.3,
}
MIN_HEAD_SIZE = 24  # room for the rotary angles of number, onset and pitch
_POSITIVE = ("hidden_size", "num_hidden_layers", "num_attention_heads", "intermediate_size", "attention_span")


class PiRhDyV2Config(BaseConfig):
    """The settings of the second encoder, "pirhdy-v2", and of its heads.

    A wrong value, or a name that looks like a misspelt setting, raises `PiRhDyError`. `id2label`,
    `num_labels` and `problem_type` are as in transformers.

    Attributes:
        format_version: The version of the stored format. Leave it alone.
        hidden_size: The size of a note's vector. Each attention head needs an even share of at least 24.
        num_hidden_layers: The number of transformer layers.
        num_attention_heads: The attention heads of each layer.
        intermediate_size: The width of each layer's feed-forward network.
        attention_span: How many notes before and after itself a note attends to. So an input may be longer
            than the windows of training.
        dropout: The dropout on what each layer adds to the notes' states.
        pooled_layers: The layers whose means and spreads make a song's vector. 0 is the notes' embeddings,
            and -1 the last layer.
        use_statistics: Whether a song's vector also holds the tokenizer's `note_statistics`.
        classifier_dropout: The dropout before a classification head.
        threshold: The probability from which a label holds, when a song can have several.
        loss_weights: The weight of each pretraining objective, by name. A name that is left out keeps its
            default.
        freeze_encoder: Whether training changes only the head.

    Examples:
        >>> from pirhdy_hf import PiRhDyV2Config, PiRhDyV2Model
        >>> model = PiRhDyV2Model(PiRhDyV2Config(hidden_size=96, num_hidden_layers=2))
        >>> model.config.model_type
        'pirhdy_v2'
    """

    model_type = "pirhdy_v2"

    format_version: int = FORMAT_VERSION
    hidden_size: int = 192
    num_hidden_layers: int = 6
    num_attention_heads: int = 4
    intermediate_size: int = 512
    attention_span: int = 128
    dropout: float = 0.0
    pooled_layers: list[int] = field(default_factory=lambda: [1, -1])
    use_statistics: bool = True
    classifier_dropout: float = 0.1
    threshold: float = 0.5
    loss_weights: dict[str, float] = field(default_factory=dict)
    freeze_encoder: bool = False

    def __post_init__(self, **kwargs: Any) -> None:
        self.pooled_layers = list(self.pooled_layers)
        super().__post_init__(**kwargs)
        check_v2_config(self)


def check_v2_config(config: PiRhDyV2Config) -> None:
    """Models call this again, since `from_pretrained` changes settings after the config is made."""
    check_positive(config, _POSITIVE)
    size, heads, layers = config.hidden_size, config.num_attention_heads, config.num_hidden_layers
    if size % (2 * heads) or size < MIN_HEAD_SIZE * heads:
        raise PiRhDyError(
            f"hidden_size must give each of {heads} heads an even share from {MIN_HEAD_SIZE}: {size}"
        )
    if not config.pooled_layers or not all(-layers - 1 <= layer <= layers for layer in config.pooled_layers):
        raise PiRhDyError(f"pooled_layers must lie between 0 and {layers}: {config.pooled_layers}")
    for name in config.loss_weights:
        check_choice("a name in loss_weights", name, LOSS_WEIGHTS)
