"""A backing for a melody: its chords, in the texture that the ranker likes best."""

from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from pirhdy_hf.models.encoder import Ranker
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Floats, best_first
from pirhdy_tokenization.midi.performance import Notes
from pirhdy_tokenization.phrases.cutting import Phrases

from .backing import Backing
from .harmonizing import Progression, progressions
from .material import Library
from .new_tracks import NewTrack, with_backing
from .own_chords import CHORDS_TRACK, SILENT
from .patterns import OWN_TEXTURES, Texture
from .results import Arrangement, Suggestion, Suggestions
from .textures import TEMPO_COST, borrowed_textures
from .tune import UserTune

SHORTLIST = 12  # textures of a collection that the ranker scores
SWING_BONUS = 2.0  # beside the ranker's score


@dataclass(frozen=True)
class Accompanist:
    """Without a `library`, or if that has nothing in the tune's metre, the textures are our own."""

    tune: UserTune
    ranker: Ranker
    library: Library | None

    def suggest(self, bar: int | None, top_k: int, drums: bool, alternatives: int) -> Suggestions:
        """For the whole tune but for its pickup, or else for the one phrase that holds `bar`."""
        queries, pulse = self.tune.phrases(bar), self.tune.heard.pulse
        since = pulse.start - queries[0].start
        beats = pulse.bar >= 0 if bar is None else (since >= 0) & (since < queries[0].length)
        played = [one.only(beats) for one in islice(progressions(self.tune), alternatives)]
        if (played[0].chords == SILENT).all():
            raise PiRhDyError(f"{self.tune.name}: its chord symbols say that no chord is to be played")
        feel = int(np.bincount(pulse.feel[beats]).argmax())
        textures = self._textures(feel, max(SHORTLIST, top_k, alternatives))
        scores, ranked = self._ranked(queries, Backing(played[0]), textures, top_k)
        merits = scores + [self._suits_the_tune(texture) for texture in textures]
        # Our own come in where a collection has too few, and any comes again only after all.
        order = [textures[at] for at in best_first(merits, len(textures))]
        order += [texture for texture in OWN_TEXTURES if texture not in order]
        arrangements = [_arranged(one, texture, drums) for one, texture in zip(played, cycle(order))]
        return Suggestions(ranked, list({one.data: one for one in arrangements}.values()))

    def _textures(self, feel: int, count: int) -> list[Texture]:
        tempo, swings = self.tune.song.tempo, bool(self.tune.swing)
        borrowed = self.library and borrowed_textures(self.library, feel, tempo, swings, count)
        return borrowed or list(OWN_TEXTURES)

    def _suits_the_tune(self, texture: Texture) -> float:
        swing = SWING_BONUS * texture.is_for_swing * (1 if self.tune.swing else -1)
        return swing - TEMPO_COST * abs(float(np.log2(texture.tempo / self.tune.song.tempo)))

    def _ranked(
        self, queries: Phrases, backing: Backing, textures: list[Texture], top_k: int
    ) -> tuple[Floats, list[Suggestion]]:
        """The textures' mean scores and each phrase's best, as they play the tune's own chords."""
        parts = [part for one in textures for part in (backing.bass(one), backing.upper(one))]
        notes = Notes.concatenate([replace(part, track=part.track + at) for at, part in enumerate(parts)])
        programs = np.array([(one.bass_program, one.chord_program) for one in textures]).ravel()
        totals, ranked = np.zeros(len(textures)), []
        for row, query in enumerate(queries):
            inside = notes[(notes.start >= query.start) & (notes.start < query.start + query.length)]
            if not len(inside):
                continue
            voices = self.tune.cut(inside, False, programs)
            voices = voices.take(voices.rows.start == query.start)
            own, weights = voices.rows.track // 2, voices.sounding()
            scores = self.ranker.scores(queries.take(np.array([row])), voices)[0]
            scores = np.bincount(own, scores * weights) / np.bincount(own, weights)
            totals += scores / len(queries)
            for rank, at in enumerate(best_first(scores, top_k), start=1):
                texture = textures[at]
                phrase = voices[np.flatnonzero(own == at)[-1]] if texture.phrase is None else texture.phrase
                ranked.append(Suggestion(query.bar, rank, float(scores[at]), texture.name, phrase))
        return totals, ranked


def _arranged(progression: Progression, texture: Texture, drums: bool) -> Arrangement:
    backing = Backing(progression)
    tracks = [
        NewTrack("Bass", texture.bass_program, backing.bass(texture), texture.sources),
        NewTrack(CHORDS_TRACK, texture.chord_program, backing.upper(texture), markers=progression.markers()),
    ]
    if drums:
        tracks.append(NewTrack("Drums", None, backing.drums(texture)))
    return Arrangement(
        with_backing(progression.tune, tracks),
        list(texture.sources),
        chords=progression.spans(),
        chart=progression.chart(),
        texture=texture.name,
    )
