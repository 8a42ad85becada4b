"""Local context: tell a note event from four corrupted copies, given what surrounds it."""

from typing import ClassVar

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from pirhdy_hf.models.pirhdy.layers.encoders import feed_forward
from pirhdy_hf.models.pirhdy.layers.ragged import AttentionPooling, Rows
from pirhdy_hf.models.pirhdy.layers.token_network import NoteEvents, model_inputs

from .configuration_pirhdy import PiRhDyConfig
from .modeling_pirhdy import (
    PiRhDyModel,
    PiRhDyPreTrainedModel,
    PiRhDyTaskOutput,
    with_output_options,
    with_song_encoder,
)

CENTRE, MELODIC, HARMONIC = range(3)  # the `context_ids`: a candidate for the centre, or a context
CORRUPTED_FEATURES = ("chroma", "octave", "velocity", "state")


class ContextHead(nn.Module):
    initial_values: ClassVar[dict[str, float]] = {"mix": 0.0}

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__()
        size, context = config.hidden_size, config.local_context
        self.harmony = None if context == "melody" else AttentionPooling(size, config.num_pooling_heads)
        # WT learns each dimension's share of melody; AVG keeps the half at which WT starts.
        if context == "wt":
            self.mix = nn.Parameter(torch.zeros(size))
        else:
            self.register_buffer("mix", torch.zeros(size), persistent=False)
        self.context = nn.Linear(size, size)
        self.output = feed_forward(2 * size, size, len(CORRUPTED_FEATURES), config.dropout)

    def forward(self, candidates: Tensor, contexts: list[Tensor]) -> Tensor:
        fused = contexts[0]
        if len(contexts) == 2:
            melodic, harmonic = contexts
            fused = torch.lerp(harmonic, melodic, self.mix.sigmoid().to(melodic))
        context = self.context(fused)[:, None]
        return self.output(torch.cat([candidates * context, candidates - context], 2))


class PiRhDyForPreTraining(PiRhDyPreTrainedModel):
    """The paper's pretraining: tell a note event from four corrupted copies, given its two contexts.

    Shipped as "pirhdy-base". It takes the batches of `PiRhDyCollator(tokenizer, "pretrain")`.

    Args:
        config: The settings. Use `from_pretrained` for trained weights.

    Examples:
        >>> from pirhdy_hf import PiRhDyCollator, PiRhDyForPreTraining, PiRhDyTokenizer
        >>> tokenizer = PiRhDyTokenizer.from_pretrained("pirhdy-base")
        >>> batch = PiRhDyCollator(tokenizer, "pretrain", centres=8)([tokenizer.parse("songs/waltz.mid")])
        >>> PiRhDyForPreTraining.from_pretrained("pirhdy-base")(**batch).logits.shape
        torch.Size([8, 5, 4])
    """

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(with_song_encoder(config, False))
        self.pirhdy = PiRhDyModel(self.config)
        self.context_head = ContextHead(self.config)
        self.post_init()

    def _apply_freezing(self) -> None:
        super()._apply_freezing()
        if self.config.local_context == "harmony":  # this variant never runs the phrase encoder
            self.pirhdy.phrase_encoder.requires_grad_(False)

    @with_output_options
    def forward(
        self,
        input_ids: Tensor,
        context_ids: Tensor,
        attention_mask: Tensor | None = None,
        labels: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """Judge each candidate's features against its contexts, which are encoded once.

        Args:
            input_ids: [centres, tokens]: the chroma ids of the candidates and of the contexts.
            context_ids: [centres, tokens]: 0 for a candidate, 1 for melodic and 2 for harmonic context.
            attention_mask: [centres, tokens]: 0 at padding.
            labels: [centres, candidates, 4]: whether chroma, octave, velocity and state are the centre's.
            **inputs: The other features of the events, of the same shape. Here `times` are IOIs.

        Returns:
            `logits` of the labels' shape, and `loss` if labels were given.
        """
        inputs = model_inputs(input_ids, attention_mask, inputs)
        unused = {"melody": HARMONIC, "harmony": MELODIC}.get(self.config.local_context, -1)
        present = inputs["attention_mask"].bool() & (context_ids != unused)
        vectors, roles = self.pirhdy.tokens(NoteEvents.of(inputs, present)), context_ids[present]

        def of_role(role: int) -> tuple[Tensor, Rows]:
            own = vectors.index_select(0, (roles == role).nonzero().squeeze(1))
            return own, Rows((present & (context_ids == role)).sum(1))

        contexts = [] if unused == MELODIC else [self.pirhdy.phrase_encoder(*of_role(MELODIC))[1]]
        if self.context_head.harmony is not None:
            contexts.append(self.context_head.harmony(*of_role(HARMONIC)))
        logits = self.context_head(of_role(CENTRE)[0].unflatten(0, (len(input_ids), -1)), contexts)
        loss = None if labels is None else binary_cross_entropy_with_logits(logits.float(), labels.float())
        return PiRhDyTaskOutput(loss=loss, logits=logits)
