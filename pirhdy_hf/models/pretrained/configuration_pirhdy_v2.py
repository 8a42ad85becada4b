"""The note encoder's settings."""

from pirhdy_hf.models.pirhdy_v2.settings import NoteSettings

from .configuration import BaseConfig


class PiRhDyV2Config(BaseConfig, NoteSettings):
    """The settings of the note encoder, "pirhdy-v2", and of its heads.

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
        whitened_layers: More layers for it, in which what differs between the windows of one song is played
            down. Pretraining finds that at its end.
        use_statistics: Whether a song's vector also holds the tokenizer's `note_statistics`.
        use_pitch_classes: Whether it also holds the shares of the twelve pitch classes, which tell its key.
        classifier_dropout: The dropout before a classification head.
        threshold: The probability from which a label holds, when a song can have several.
        heads: What is predicted for each note, beat or song; by default the eleven of "pirhdy-v2". Each entry
            is a known head's name, or a dict of `name`, `size` or `labels`, and optionally `kind`, `level`
            and `weight`.
        beat_hidden_size: The size of each root's state in the network over beats.
        beat_distances: For each layer of that network, how many beats it looks back and ahead.
        contrast_queue: How many windows of earlier batches each window is told apart from in pretraining.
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
