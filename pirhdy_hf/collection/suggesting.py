"""Continuations and accompaniments from the songs of a collection."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pirhdy_hf.data.inputs import check_not_an_input
from pirhdy_hf.hub.files import check_midi_output, write_bytes
from pirhdy_hf.hub.loading import DEFAULT_ACCOMPANIMENT_CHECKPOINT, DEFAULT_COMPLETION_CHECKPOINT
from pirhdy_hf.inference.loading import load_head
from pirhdy_hf.inference.suggestions import Suggestions, query_phrases, suggest
from pirhdy_hf.models.pirhdy.modeling_ranking import (
    PiRhDyForAccompaniment,
    PiRhDyForMelodyCompletion,
    PiRhDyRanker,
)
from pirhdy_hf.models.pirhdy.tokenization_pirhdy import PiRhDyTokenizer, parser_of
from pirhdy_tokenization.errors import check_top_k
from pirhdy_tokenization.midi.decode import dump_score
from pirhdy_tokenization.parser import MidiInput, name_of
from pirhdy_tokenization.sources.files import PathLike, as_paths, as_source
from pirhdy_tokenization.sources.reports import OnFile

from .members import collection_songs


def suggest_continuations(
    query: MidiInput,
    sources: PathLike | Iterable[PathLike],
    top_k: int = 5,
    *,
    output: PathLike | None = None,
    bar: int | None = None,
    melody: str | int | None = None,
    model: str | None = None,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Suggestions:
    """Rank other songs' melody phrases as the next four bars of your melody. Nothing is composed.

    Args:
        query: A path, bytes or a `symusic.Score` with your melody. Its own file is no source.
        sources: Indexes, files, folders, and tar or zip archives.
        top_k: How many suggestions to make for a phrase.
        output: A .mid file that gets your melody with the best suggestions.
        bar: Continue the phrase that holds this bar, instead of the last.
        melody: "auto", "highest", or the index or name of the query's melody track.
        model: A ranker's shipped name, folder or "org/repo"; by default the best shipped one.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each source. By default, trouble is a warning.

    Returns:
        The ranked suggestions, which can also make a score.

    Raises:
        MidiError: If the query cannot be read.
        PiRhDyError: If the query has no melody in that bar, or no source has a phrase in its metre.
    """
    request = _Request(query, as_paths(sources), top_k, output=output, bar=bar, melody=melody)
    return request.answer(
        PiRhDyForMelodyCompletion, model or DEFAULT_COMPLETION_CHECKPOINT, device, num_proc, on_file
    )


def suggest_accompaniments(
    query: MidiInput,
    sources: PathLike | Iterable[PathLike],
    top_k: int = 3,
    *,
    output: PathLike | None = None,
    bar: int | None = None,
    melody: str | int | None = None,
    model: str | None = None,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Suggestions:
    """Rank other songs' phrases as an accompaniment to each phrase of your melody. Nothing is composed.

    Args:
        query: A path, bytes or a `symusic.Score` with your melody. Its own file is no source.
        sources: Indexes, files, folders, and tar or zip archives.
        top_k: How many suggestions to make for a phrase.
        output: A .mid file that gets your melody with the best suggestions.
        bar: Accompany only the phrase that holds this bar.
        melody: "auto", "highest", or the index or name of the query's melody track.
        model: A ranker's shipped name, folder or "org/repo"; by default the best shipped one.
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each source. By default, trouble is a warning.

    Returns:
        The ranked suggestions, which can also make a score.

    Raises:
        MidiError: If the query cannot be read.
        PiRhDyError: If the query has no melody in that bar, or no source has a phrase in its metre.
    """
    request = _Request(query, as_paths(sources), top_k, output=output, bar=bar, melody=melody)
    return request.answer(
        PiRhDyForAccompaniment, model or DEFAULT_ACCOMPANIMENT_CHECKPOINT, device, num_proc, on_file
    )


@dataclass(frozen=True)
class _Request:
    query: MidiInput
    sources: list[Path]
    top_k: int
    output: PathLike | None
    bar: int | None
    melody: str | int | None

    def answer(
        self,
        head: type[PiRhDyRanker],
        model: str,
        device: str | None,
        num_proc: int | None,
        on_file: OnFile | None,
    ) -> Suggestions:
        check_top_k(self.top_k)
        if self.output is not None:
            check_midi_output(Path(self.output), self.query)
            check_not_an_input(self.output, self.sources)
        ranker, tokenizer = load_head(head, model, device), PiRhDyTokenizer.from_pretrained(model)
        song = tokenizer.parse(self.query, self.melody)
        queries = query_phrases(song, self.bar, name_of(self.query))
        own = as_source(self.query).md5() if isinstance(self.query, str | os.PathLike | bytes) else None
        exclude = [] if self.output is None else [self.output]
        songs = collection_songs(self.sources, parser_of(tokenizer), exclude, num_proc, on_file)
        others = ((path, other) for path, md5, other in songs if md5 != own)
        suggestions = suggest(ranker, tokenizer, song, queries, others, self.top_k)
        if self.output is not None:
            write_bytes(Path(self.output), dump_score(suggestions.to_score()))
        return suggestions
