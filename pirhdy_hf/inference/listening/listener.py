"""The second encoder's heads, on every note of a file."""

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from pirhdy_hf.inference.encoding.notes import NoteEncoder
from pirhdy_hf.inference.loading import load_head
from pirhdy_hf.models.pirhdy_v2.modeling_pretraining import TARGETS, PiRhDyV2ForPreTraining
from pirhdy_hf.models.pirhdy_v2.tokenization_pirhdy_v2 import PiRhDyV2Tokenizer
from pirhdy_tokenization import NoteList
from pirhdy_tokenization.arrays import Floats
from pirhdy_tokenization.readers import PreparedNotes


class Listener:
    def __init__(self, model: str, device: str | None) -> None:
        self.model = load_head(PiRhDyV2ForPreTraining, model, device).eval()
        self.encoder = NoteEncoder(self.model, PiRhDyV2Tokenizer.from_pretrained(model))

    def log_chances(self, notes: NoteList, with_beats: bool) -> dict[str, Floats]:
        """For each of the pretraining `TARGETS`, [notes, classes] in the order of `notes`."""
        shown = notes if with_beats else replace(notes, beat=np.zeros_like(notes.beat))
        prepared = PreparedNotes.of(shown, transpose=False)
        logits = self.encoder.by_token(prepared, lambda **inputs: self.model(**inputs).logits)[
            prepared.tokens
        ]
        parts = np.split(logits, np.cumsum(list(TARGETS.values()))[:-1], axis=1)
        return {name: log_softmax(part, axis=1) for name, part in zip(TARGETS, parts, strict=True)}
