"""Global context: which phrase continues a melody, and which accompanies it."""

import torch
from torch import Tensor

from pirhdy_tokenization import PiRhDyError

from .configuration_pirhdy import PiRhDyConfig
from .modeling_pirhdy import Inputs, PiRhDyHeadModel, PiRhDyTaskOutput, model_inputs
from .modules.losses import Side, binary_pair_loss, contrastive_pair_loss, gather, is_distributed
from .modules.scorers import CANDIDATE, QUERY, Scorer, new_scorer

PHRASES_AT_ONCE = 1024
_PHRASE_INPUTS = (
    "input_ids",
    "pitch_classes",
    "struck_classes",
    "octaves",
    "velocities",
    "times",
    "durations",
)


class PiRhDyRanker(PiRhDyHeadModel):
    _head_name: str
    _ordered: bool

    def __init__(self, config: PiRhDyConfig) -> None:
        super().__init__(config, song_encoder=False)
        self.add_module(self._head_name, new_scorer(config, self._ordered))
        self.post_init()

    @property
    def _scorer(self) -> Scorer:
        return getattr(self, self._head_name)

    def forward(
        self,
        input_ids: Tensor,
        attention_mask: Tensor | None = None,
        pairs: Tensor | None = None,
        labels: Tensor | None = None,
        song_ids: Tensor | None = None,
        content_ids: Tensor | None = None,
        **inputs: Tensor,
    ) -> PiRhDyTaskOutput:
        """
        Args:
            input_ids: [phrases, tokens], with the rest of the tokenizer's outputs.
            pairs: [pairs, 2]: the rows of a query and a candidate. By default rows 0 and 1, 2 and 3, ...
            labels: [pairs]: 1 for a true pair, 0 for a false one.
            song_ids: [phrases]: equal within a song. By default no two pairs share a song.
            content_ids: [phrases]: equal for identical phrases. By default worked out from the inputs.

        Returns one logit for each pair.
        """
        inputs = model_inputs(input_ids, attention_mask, inputs)
        numbers = torch.arange(len(input_ids), device=input_ids.device)
        if pairs is None:
            if len(input_ids) % 2:
                raise PiRhDyError(f"{len(input_ids)} phrases do not form pairs; give `pairs`, or use `score`")
            pairs = numbers.view(-1, 2)
        contents = _content_ids(inputs) if content_ids is None else content_ids
        phrases, sides = self.pirhdy._encode_phrases(inputs), []
        for role in (QUERY, CANDIDATE):
            rows, of_pair = pairs[:, role].unique(return_inverse=True)
            songs = (contents if song_ids is None else song_ids)[rows]
            sides.append(Side(self._scorer.embed(phrases.take(rows), role), songs, contents[rows], of_pair))
        queries, candidates = sides
        logits = self._scorer.pairs(queries.vectors[queries.of_pair], candidates.vectors[candidates.of_pair])
        if labels is None:
            return PiRhDyTaskOutput(logits=logits)
        if self.training and is_distributed():
            queries, candidates, labels = queries.gathered(), candidates.gathered(), gather(labels)
        objective = binary_pair_loss if self.config.objective == "binary" else contrastive_pair_loss
        loss = objective(self._scorer, queries, candidates, labels, self.config.same_song_weight)
        return PiRhDyTaskOutput(loss=loss, logits=logits)

    @torch.no_grad()
    def score(self, queries: Inputs, candidates: Inputs) -> Tensor:
        """[queries, candidates]; higher fits better. Takes tokenizer outputs; encodes each phrase once."""
        return self._scorer.table(self._embed(queries, QUERY), self._embed(candidates, CANDIDATE))

    def _embed(self, inputs: Inputs, role: int) -> Tensor:
        inputs, blocks = model_inputs(inputs["input_ids"], inputs.get("attention_mask"), inputs), []
        names = (*_PHRASE_INPUTS, "state_ids", "attention_mask", "phrase_lengths")
        for rows in torch.arange(len(inputs["input_ids"])).split(PHRASES_AT_ONCE):
            phrases = self.pirhdy._encode_phrases(
                {name: inputs[name][rows].to(self.device) for name in names}
            )
            blocks.append(self._scorer.embed(phrases, role))
        return torch.cat(blocks)


def _content_ids(inputs: Inputs) -> Tensor:
    """A hash of each row that does not depend on padding, so it is alike in every process."""
    state = torch.zeros_like(inputs["input_ids"])
    for name in _PHRASE_INPUTS:
        state = ((state ^ state >> 15) + inputs[name]) * 48_271 % (2**31 - 1)
    return (state * state % (2**47 - 115) * inputs["attention_mask"]).sum(1) + inputs["phrase_lengths"]


class PiRhDyForMelodyCompletion(PiRhDyRanker):
    """Ranks phrases as the continuation of a melody phrase. Shipped as "pirhdy-gm"."""

    _head_name = "completion_head"
    _ordered = True


class PiRhDyForAccompaniment(PiRhDyRanker):
    """Ranks phrases as an accompaniment to a melody phrase. Shipped as "pirhdy-gh"."""

    _head_name = "accompaniment_head"
    _ordered = False
