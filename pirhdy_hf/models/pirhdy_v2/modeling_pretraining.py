"""Pretraining: restore changed notes, predict what the file states, match a song's windows."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, normalize
from transformers.utils import ModelOutput

from pirhdy_hf.models.distributed import gather
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.features.notes.inputs import IGNORED_LABEL
from pirhdy_tokenization.steps.key import OCTAVE

from .configuration_pirhdy_v2 import LOSS_WEIGHTS, PiRhDyV2Config
from .layers import ScaledLinear
from .modeling_pirhdy_v2 import PiRhDyV2Model, PiRhDyV2PreTrainedModel
from .note_features import BEAT_PHASES, BEATS_IN_A_BAR

LARGEST_SHIFT = OCTAVE
# What is predicted for each note, in the order of the labels' last dimension, with the number of classes.
TARGETS = {
    "shift": 2 * LARGEST_SHIFT + 1,  # from the pitch shown to the true one
    "pitch": 128,
    "velocity": 32,
    "duration": 32,
    "melody": 2,
    "family": 16,
    "phase": BEAT_PHASES,
    "beat": BEATS_IN_A_BAR,
    "period": 24,  # the length of a beat
    "degree": 2 * OCTAVE,  # of the note in its major or minor key
    "track": 16,  # not classes, but a vector that notes of one track share
}
ORDERED_TARGETS = ("velocity", "duration", "period")  # where a neighbouring class is nearly right
TRACK_REACH, SONG_SIZE, SONG_SCALE = 24, 64, 10.0


@dataclass
class PiRhDyV2PreTrainingOutput(ModelOutput):
    """`logits` is [rows, notes, all classes of `TARGETS`]. `losses` has the terms of `loss`, unweighted."""

    loss: Tensor | None = None
    logits: Tensor | None = None
    losses: Tensor | None = None


def period_class(seconds: Floats) -> Floats:
    """Before rounding: seven classes to an octave, from a beat of 0.2 seconds."""
    return (np.log2(seconds + 0.001) + 2.3) * 7


def split_logits(logits: Tensor) -> dict[str, Tensor]:
    return dict(zip(TARGETS, logits.split(list(TARGETS.values()), -1), strict=True))


class PiRhDyV2ForPreTraining(PiRhDyV2PreTrainedModel):
    """The second encoder with the heads that pretrain it. The "pirhdy-v2" checkpoint holds them too.

    It takes the batches of `PiRhDyCollator(tokenizer, "notes")`.

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from datasets import load_dataset
        >>> from pirhdy_hf import PiRhDyCollator, PiRhDyV2Config, PiRhDyV2ForPreTraining, PiRhDyV2Tokenizer
        >>> from pirhdy_hf import build_dataset
        >>> rows = load_dataset(str(build_dataset("songs", "data").folder), "notes", split="train")
        >>> batch = PiRhDyCollator(PiRhDyV2Tokenizer(), "notes")([rows[0], rows[1]])
        >>> PiRhDyV2ForPreTraining(PiRhDyV2Config())(**batch).loss.backward()
    """

    def __init__(self, config: PiRhDyV2Config) -> None:
        super().__init__(config)
        size = config.hidden_size
        self.pirhdy = PiRhDyV2Model(config)
        self.note_head = ScaledLinear(size, sum(TARGETS.values()), 0.01)
        self.song_head = nn.Sequential(nn.Linear(size, 2 * size), nn.GELU(), nn.Linear(2 * size, SONG_SIZE))
        self.post_init()

    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        group_ids: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyV2PreTrainingOutput:
        """Predict each note's targets. In training, the losses span the batches of all processes.

        Args:
            input_ids: [rows, notes]: the pitches and drum keys, from the tokenizer or the collator.
            attention_mask: [rows, notes]: 0 at padding.
            labels: [rows, notes, 11]: each note's targets as the collator gives them, or -100.
            group_ids: [rows]: equal for windows of one song. By default rows 0 and 1, 2 and 3, ...
            **inputs: The other inputs of `PiRhDyV2Model`.

        Returns:
            `logits` [rows, notes, classes]; and if labels were given, `loss` and its terms, `losses`.
        """
        states = self.pirhdy(input_ids, attention_mask, **inputs, return_dict=True).last_hidden_state
        logits = self.note_head(states).float()
        if labels is None:
            return PiRhDyV2PreTrainingOutput(logits=logits)
        terms = [
            _note_loss(name, scores, targets)
            for (name, scores), targets in zip(split_logits(logits).items(), labels.unbind(-1), strict=True)
        ]
        sums, counts = torch.stack(terms).unbind(1)
        present = (input_ids > 0 if attention_mask is None else attention_mask)[..., None]
        windows = normalize(self.song_head((states * present).sum(1) / present.sum(1)).float())
        groups = torch.arange(len(windows), device=windows.device) // 2 if group_ids is None else group_ids
        if self.training:
            counts, windows, groups = gather(counts.detach()[None]).mean(0), gather(windows), gather(groups)
        losses = torch.cat([sums / counts.clamp(min=1e-3), _song_loss(windows, groups)[None]])
        weights = LOSS_WEIGHTS | self.config.loss_weights
        loss = (losses * losses.new_tensor([weights[name] for name in (*TARGETS, "song")])).sum()
        return PiRhDyV2PreTrainingOutput(loss=loss, logits=logits, losses=losses.detach())


def _note_loss(name: str, scores: Tensor, targets: Tensor) -> Tensor:
    """The sum of the losses, and their number."""
    known = targets != IGNORED_LABEL
    if name == "track":
        # Every second note is enough, and pairs that lie far apart say little.
        scores, targets, known = scores[:, ::2], targets[:, ::2], known[:, ::2]
        numbers = torch.arange(targets.shape[1], device=targets.device)
        known = known[:, :, None] & known[:, None] & ((numbers[:, None] - numbers).abs() <= TRACK_REACH)
        same = (targets[:, :, None] == targets[:, None]).float()
        losses = binary_cross_entropy_with_logits(
            (scores @ scores.mT).float() / 4 - 1, same, reduction="none"
        )
    elif name in ORDERED_TARGETS:
        distances = torch.arange(scores.shape[-1], device=scores.device) - targets[..., None]
        losses = -((-distances.square() / 1.5).softmax(-1) * scores.log_softmax(-1)).sum(-1)
    else:
        losses = cross_entropy(scores.flatten(0, 1), targets.flatten(), reduction="none").view_as(targets)
    return torch.stack([(losses * known).sum(), known.sum()])


def _song_loss(windows: Tensor, groups: Tensor) -> Tensor:
    """Each window picks the other windows of its song out of the batch."""
    itself = torch.eye(len(windows), dtype=torch.bool, device=windows.device)
    chances = ((windows @ windows.T).float() * SONG_SCALE).masked_fill(itself, -1e4).log_softmax(1)
    partners = (groups[:, None] == groups) & ~itself
    return -(chances * partners).sum() / partners.sum().clamp(min=1)
