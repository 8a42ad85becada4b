"""The table of the paper's claims. Each says that one system beats others, which other data can check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pirhdy_eval.columns import FROZEN
from pirhdy_eval.published import GH, GM, WT_BY_SHARE, figures_of
from pirhdy_eval.tasks.ablation import CP, FEATURE_VARIANTS, TIE, WT
from pirhdy_eval.tasks.ranking.protocol import PAPER_FORM, SEQUENCED

from .results_page import rows_of, with_table

_CNNS = ("pianoroll CNN", "tonnetz CNN")
_EMBEDDINGS = (*_CNNS, "melody2vec forward", "melody2vec backward")


@dataclass(frozen=True)
class Claim:
    """In the rows of the `report` that match `setting`, the `winner` beats all `rivals` by the `measure`."""

    title: str
    report: str
    measure: str
    winner: str
    rivals: tuple[str, ...]
    setting: dict[str, Any] = field(default_factory=dict)
    is_loss: bool = False

    def line(self, results: Path) -> str:
        ours, theirs = self._figures(rows_of(results, self.report, self.setting))
        published = self._cell(theirs) if {self.winner, *self.rivals} <= theirs.keys() else "not measured"
        return f"| {self.title} | {published} | {self._cell(ours)} | {self._verdict(ours)} |"

    def _figures(self, rows: list[dict[str, Any]]) -> tuple[Mapping[str, float], Mapping[str, float]]:
        """Ours and the paper's, by the names of the winner and its rivals."""
        ours = {row["model"]: row[self.measure] for row in rows}
        return ours, figures_of(self.report, self.setting, self.measure)

    def _strongest(self, figures: Mapping[str, float]) -> str:
        return (min if self.is_loss else max)(self.rivals, key=figures.__getitem__)

    def _cell(self, figures: Mapping[str, float]) -> str:
        rival, digits = self._strongest(figures), 4 if self.is_loss else 3
        named = f" ({rival})" if len(self.rivals) > 1 else ""
        return f"{figures[self.winner]:.{digits}f} against {figures[rival]:.{digits}f}{named}"

    def _verdict(self, figures: Mapping[str, float]) -> str:
        own, rival = figures[self.winner], figures[self._strongest(figures)]
        if abs(own - rival) <= TIE * rival:
            return "a tie"
        return "yes" if (own < rival) == self.is_loss else "**no**"


class _ClaimOnData(Claim):
    """The winner and its rivals are columns of one row: shares of the data."""

    def _figures(self, rows: list[dict[str, Any]]) -> tuple[Mapping[str, float], Mapping[str, float]]:
        return rows[0], WT_BY_SHARE


def _ablation(title: str, winner: str, *rivals: str) -> Claim:
    return Claim(f"{title} (loss)", "ablation", "100%", winner, rivals, is_loss=True)


def _ranking(task: str, title: str, winner: str, *rivals: str) -> Claim:
    setting = {"form": PAPER_FORM, "query": SEQUENCED}
    return Claim(f"{task.capitalize()}: {title} (MAP)", f"{task}-highest", "MAP", winner, rivals, setting)


def _genre(title: str, *rivals: str) -> list[Claim]:
    return [
        Claim(f"{name}: {title} ({measure})", "genre-highest", measure, GM, rivals, setting)
        for name, labels in (("Top-MAGD", "genre"), ("MASD", "genre_masd"))
        for setting in [{"labels": labels, "folds": "file"}]
        for measure in ("macro AUC", "micro-F1")
    ]


CLAIMS = (
    _ablation("All five features beat any one or two", WT, *FEATURE_VARIANTS),
    _ablation("Melodic context beats harmonic context", "PiRhDy-melody", "PiRhDy-harmony"),
    _ablation("Weighing the two contexts beats averaging them", WT, "PiRhDy-AVG"),
    _ablation("Both contexts beat the melodic one alone", WT, "PiRhDy-melody"),
    _ClaimOnData(
        "All the data beats a fifth of it (loss)", "ablation", "", "100%", ("20%",), {"model": WT}, True
    ),
    _ablation("A vocabulary of features beats a cartesian one", WT, CP),
    _ranking("completion", "GM beats the baselines", GM, *_EMBEDDINGS),
    _ranking("completion", "frozen GH beats the baselines", GH + FROZEN, *_EMBEDDINGS),
    _ranking("completion", "GM beats frozen GH", GM, GH + FROZEN),
    _ranking("completion", "local pretraining helps", GM, f"{GM}-unpretrained"),
    _ranking("accompaniment", "GH beats the baselines", GH, *_CNNS),
    _ranking("accompaniment", "frozen GM beats the baselines", GM + FROZEN, *_CNNS),
    _ranking("accompaniment", "GH beats frozen GM", GH, GM + FROZEN),
    _ranking("accompaniment", "local pretraining helps", GH, f"{GH}-unpretrained"),
    *_genre("GM beats the baselines", "SIA", "P2", *_EMBEDDINGS),
    *_genre("GM beats GH", GH),
)


def with_claims(page: str, results: Path) -> str:
    head = ["| claim | in the paper | here | holds? |", "|---|---|---|---|"]
    return with_table(page, "claims", head, (claim.line(results) for claim in CLAIMS))
