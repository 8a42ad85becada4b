"""Published figures, all from other data, keyed by the row of ours that they stand beside."""

from typing import Any

from pirhdy_eval.tasks.ablation import CP, WT
from pirhdy_eval.tasks.collection.search import ALL_QUERIES
from pirhdy_eval.tasks.ranking.protocol import PAPER_FORM

COLUMN = "published, other data"

# Full Lakh, split by file, as Zeng et al. (2021) list them: MAP, and micro-F1 for Top-MAGD and MASD.
_COMPLETION = {
    "melody2vec forward": "0.646",
    "melody2vec backward": "0.641",
    "tonnetz CNN": "0.683",
    "pianoroll CNN": "0.762",
    "pirhdy-gh, frozen, new head": "0.858",
    "paper-completion": "0.971",
    "pirhdy-gm": "0.971",
    "MusicBERT base": "0.985",
}
_ACCOMPANIMENT = {
    "tonnetz CNN": "0.423",
    "pianoroll CNN": "0.567",
    "pirhdy-gm, frozen, new head": "0.567",
    "paper-accompaniment": "0.651",
    "pirhdy-gh": "0.651",
    "MusicBERT base": "0.946",
}
_GENRE = {
    "melody2vec forward": ("0.649", "0.299"),
    "melody2vec backward": ("0.647", "0.293"),
    "tonnetz CNN": ("0.627", "0.253"),
    "pianoroll CNN": ("0.640", "0.365"),
    "pirhdy-gh": ("0.663", "0.448"),
    "pirhdy-gm": ("0.668", "0.471"),
    "MusicBERT base": ("0.784", "0.645"),
}
# All of Clean MIDI, by Choi et al. (2025): nDCG / MRR.
_SEARCH = {"MusicBERT small": "0.563 / 0.590", "CLaMP 3": "0.697 / 0.709"}
# The paper's Tables 3 and 4, at 100% of full Lakh.
_ABLATION = {
    "chroma": "0.5076",
    "chroma + octave": "0.3636",
    "chroma + ioi": "0.5071",
    "chroma + state": "0.3426",
    "chroma + velocity": "0.4048",
    "PiRhDy-melody": "0.0619",
    "PiRhDy-harmony": "0.3548",
    "PiRhDy-AVG": "0.1362",
    WT: "0.0617",
    CP: "0.0804",
}

PUBLISHED: dict[str, list[tuple[dict[str, Any], str]]] = {
    "completion": [({"form": PAPER_FORM, "model": name}, value) for name, value in _COMPLETION.items()],
    "accompaniment": [({"form": PAPER_FORM, "model": name}, value) for name, value in _ACCOMPANIMENT.items()],
    "genre": [
        ({"labels": labels, "folds": "file", "model": name}, values[column])
        for column, labels in enumerate(("genre", "genre_masd"))
        for name, values in _GENRE.items()
    ],
    "search": [({"queries": ALL_QUERIES, "embedder": name}, value) for name, value in _SEARCH.items()],
    "ablation": [({"model": name}, value) for name, value in _ABLATION.items()],
}
