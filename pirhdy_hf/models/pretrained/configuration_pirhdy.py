"""The config of the paper's model."""

from pirhdy_hf.models.pirhdy.settings import PhraseSettings

from .configuration import BaseConfig


class PiRhDyConfig(BaseConfig, PhraseSettings):
    """The settings of the paper's model and of all its heads. The paper's variants are values here.

    A wrong value, or a name that looks like a misspelt setting, raises `PiRhDyError`. `id2label`,
    `num_labels` and `problem_type` are as in transformers.

    Attributes:
        format_version: The version of the stored format. Leave it alone.
        chroma_vocab_size: The number of chroma ids, which is the tokenizer's `vocab_size`.
        features: What the model sees of a note event: the paper's "chroma", "octave", "ioi", "state" and
            "velocity"; and "notes" (a chord's pitch classes), "duration", "position" (in the bar), "motion"
            (from the last event) and "fine_velocity". "chroma" is required.
        vocabulary: "features" embeds each feature on its own; "cartesian" gives each combination a vector,
            as the paper's PiRhDy-CP does.
        hidden_size: The size of event and phrase vectors. It must be even and divisible by the pooling heads.
        num_dense_layers: The layers that fuse an event's features.
        dropout: The dropout of the token network and of the ranking and song heads.
        num_rnn_layers: The GRU layers of the phrase encoder.
        rnn_merge: "concat" joins two GRU directions of half the width; "sum" adds two of the full width.
        num_pooling_heads: The attention heads that pool events into a phrase.
        local_context: Which contexts pretraining uses, as in the paper's Table 3: "melody", "harmony", their
            average "avg", or their learned mix "wt".
        scorer: How a ranker scores a pair: "dot" is a dot product; "staged" adds a small network that reads
            the pair together; "joint" is the paper's period encoder or track encoder.
        objective: A ranker's loss: "contrastive", a softmax over the batch, or the paper's "binary".
        projection_size: The size of the dot product's part for the whole phrase.
        beat_size: The size of its part for each beat; 0 leaves that out.
        onset_size: The size of its part for each sixteenth; 0 leaves that out.
        exact_matches: Whether it has a part that counts shared velocities, pitches and rhythms.
        comparer_size: The width, at each beat, of the "staged" scorer's network.
        same_song_weight: The weight of a ranker's loss against phrases of the query's own song.
        reader: Settings of a `PiRhDyV2Config`. With them, a ranker gets a last stage in which that encoder
            reads the pair as one passage, and training changes only this stage.
        reader_shortlist: How many of each query's best candidates that stage reads.
        reader_weight: How much that stage counts beside the earlier ones. Training does not depend on it.
        song_encoder: Whether the model has a song encoder. The song and genre classes turn it on. Without
            one, a song's vector is the mean of its phrases.
        song_size: The dimensions of a song vector that encode style.
        motif_size: The further dimensions that identify the piece, as a hashed sketch of its motifs.
        common_motifs: For how many motifs the frequency among the training songs is stored.
        motif_share: The sketch's share of the cosine of two song vectors.
        classifier_size: The hidden size of the genre head's network.
        classifier_dropout: That network's dropout.
        remembered_songs: How many training songs the genre head's kernel regression stores, up to 8,192.
            Training sets it, under a frozen encoder.
        threshold: The probability from which a label holds, when a song can have several.
        freeze_encoder: Whether training changes only the head.

    Examples:
        >>> from pirhdy_hf import PiRhDyConfig, PiRhDyModel
        >>> model = PiRhDyModel(PiRhDyConfig(hidden_size=64, num_rnn_layers=2))
        >>> PiRhDyConfig.from_pretrained("pirhdy-gm").scorer
        'staged'
    """

    model_type = "pirhdy"
