"""One request for suggestions, from its checks to its files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pirhdy_hf.checkpoint import (
    ACCOMPANIMENT,
    COMPLETION,
    DEFAULT_ACCOMPANIMENT_CHECKPOINT,
    DEFAULT_COMPLETION_CHECKPOINT,
)
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.songs import files_of
from pirhdy_hf.models.loading import load_once, load_ranker
from pirhdy_hf.outputs import MIDI_OUTPUTS, check_derived_midi, check_file, is_our_arrangement, write_bytes
from pirhdy_tokenization.errors import check_bar, check_range, check_top_k
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.sources.files import PathLike, Source
from pirhdy_tokenization.sources.reports import warn_of_repairs

from . import MAX_ALTERNATIVES, MAX_NEW_BARS
from .accompanying import Accompanist
from .candidates import Finder
from .continuing import Continuer
from .material import Library
from .results import Suggestions
from .tune import UserTune

# Reads the collection with this parser, and without these files.
OpenLibrary = Callable[[Parser, list[Path]], Library]


@dataclass(frozen=True)
class Request:
    """A query, its collection, and the `SuggestionOptions` with their defaults."""

    query: Source
    sources: list[Path | Source]
    top_k: int
    device: str | None
    output: PathLike | None = None
    bar: int | None = None
    alternatives: int = 1
    melody: str | int | None = None
    model: str | None = None

    def __post_init__(self) -> None:
        check_top_k(self.top_k)
        check_bar(self.bar)
        check_range("alternatives", self.alternatives, 1, MAX_ALTERNATIVES)
        named = InputFiles([path for path in files_of([self.query, *self.sources]) if path.is_file()])
        every = InputFiles([self.query, *self.sources])
        for number, path in enumerate(self.outputs()):
            # An arrangement of an earlier run may lie among the songs. It is no source, and is replaced.
            inputs = named if is_our_arrangement(path) else every
            check_file(path, inputs, MIDI_OUTPUTS)
            if number > 0:
                check_derived_midi(path)

    def outputs(self) -> list[Path]:
        """`out.mid`, then `out-2.mid` and so on."""
        if self.output is None:
            return []
        first = Path(self.output)
        return [
            first,
            *(first.with_stem(f"{first.stem}-{number}") for number in range(2, self.alternatives + 1)),
        ]

    def continuations(self, open_library: OpenLibrary, bars: int, open_ending: bool) -> Suggestions:
        check_range("bars", bars, 1, MAX_NEW_BARS)
        ranker = load_once(load_ranker, self.model or DEFAULT_COMPLETION_CHECKPOINT, COMPLETION, self.device)
        tune = self._tune(ranker.parser)
        continuer = Continuer(tune, Finder(self._library(open_library, ranker.parser), ranker))
        return self._written(continuer.suggest(self.bar, self.top_k, bars, self.alternatives, open_ending))

    def accompaniments(self, open_library: OpenLibrary | None, drums: bool) -> Suggestions:
        ranker = load_once(
            load_ranker, self.model or DEFAULT_ACCOMPANIMENT_CHECKPOINT, ACCOMPANIMENT, self.device
        )
        tune = self._tune(ranker.parser)
        accompanist = Accompanist(tune, ranker, open_library and self._library(open_library, ranker.parser))
        return self._written(accompanist.suggest(self.bar, self.top_k, drums, self.alternatives))

    def _tune(self, parser: Parser) -> UserTune:
        own = parser if self.melody is None else replace(parser, melody=self.melody)
        tune = UserTune.read(self.query, own, device=self.device)
        warn_of_repairs(tune.name, tune.song.warnings)
        return tune

    def _library(self, open_library: OpenLibrary, parser: Parser) -> Library:
        """The query's own file is no source."""
        library, own = open_library(parser, self.outputs()), self.query.file_md5 or self.query.md5()
        return replace(library, left_out=[song for song, md5 in enumerate(library.md5s) if md5 == own])

    def _written(self, suggestions: Suggestions) -> Suggestions:
        written = []
        for path, arrangement in zip(self.outputs(), suggestions.arrangements, strict=False):
            write_bytes(path, arrangement.data)
            written.append(replace(arrangement, output=str(path)))
        return replace(suggestions, arrangements=written or suggestions.arrangements)
