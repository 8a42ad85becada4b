"""The facts of files, and what the tokenizer finds in them. Only tags need torch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT
from pirhdy_hf.data.facts import ReadFile, SongFacts, metre_name, read_with_facts
from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.songs import Songs, as_collection
from pirhdy_tokenization import NoteList, Song
from pirhdy_tokenization.beats.header import FILE
from pirhdy_tokenization.beats.metre import Bars, metre_changes, to_steps
from pirhdy_tokenization.parser import Parser
from pirhdy_tokenization.readers import check_has_all_notes
from pirhdy_tokenization.sources.files import Source
from pirhdy_tokenization.sources.reports import OnFile, Reporter
from pirhdy_tokenization.sources.workers import available_cores, map_sources

MAX_PROCESSES = 4


@dataclass(frozen=True, kw_only=True)
class FileFacts(SongFacts):
    """A song's facts, as in `SongFacts`, and what the tokenizer found in its file.

    Attributes:
        path: The file; inside an archive, `archive/member`.
        notes: The number of pitched notes.
        transpose: Semitones applied to reach C major or A minor.
        octave_shift: Whole octaves applied after that, in semitones.
        melody_track: The melody's index in `symusic.Score.tracks`; None for drums alone.
        melody_name: That track's name, or "".
        bars: Bars up to the end of the last pitched note, or to the last drum if there is none.
        metres: Each metre that occurs, such as "3/4".
        grid: Where beats and bars come from: "file", "mended" or "estimate", as in `Song`.
        phrases: The number of phrases in all voices.
        melody_phrases: How many of them are the melody's.
        warnings: What was repaired.

    Examples:
        >>> from pirhdy_hf import inspect_files
        >>> facts = next(inspect_files("songs/waltz.mid"))
        >>> facts.key, facts.metres, facts.bars
        ('C major', ['3/4'], 32)
    """

    path: str
    notes: int = 0
    transpose: int = 0
    octave_shift: int = 0
    melody_track: int | None = None
    melody_name: str = ""
    bars: int
    metres: list[str]
    grid: str = FILE
    phrases: int = 0
    melody_phrases: int = 0
    warnings: list[str]


@dataclass(frozen=True)
class _Inspected:
    facts: FileFacts
    notes: NoteList | None  # only for the tags

    @property
    def warnings(self) -> list[str]:
        return self.facts.warnings


def inspect_files(
    inputs: Songs,
    *,
    melody: str | int = "auto",
    transpose: bool = True,
    grid: str = "auto",
    tags: bool = False,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> Iterator[FileFacts]:
    """Find the facts of files, and their melodies, bars and phrases.

    Args:
        inputs: Songs, indexes, folders, archives, Parquet files and Hub data sets.
        melody: "auto", "highest", or a track's index or name.
        transpose: Whether to move songs to C major or A minor.
        grid: "auto", "file" or "estimate": where beats and bars come from.
        tags: Whether to load "pirhdy-v3" for the songs' tags. Nothing else here needs a model.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each file. By default, trouble is a warning.

    Yields:
        The facts of each readable file, in order.
    """
    processes = min(available_cores(), MAX_PROCESSES) if num_proc is None else num_proc
    work = partial(_inspect, parser=Parser(melody, transpose, grid=grid), with_notes=tags)
    results = map_sources(work, iter_inputs(as_collection(inputs)), processes)
    for _, found in Reporter(on_file).readable(results):
        yield found.facts if found.notes is None else replace(found.facts, tags=_tags(found.notes))


def _tags(notes: NoteList) -> dict[str, float]:
    from pirhdy_hf.models.loading import load_note_heads, load_once

    return load_once(load_note_heads, DEFAULT_ANALYSIS_CHECKPOINT, (), None).tags(notes)


def _inspect(source: Source, parser: Parser, with_notes: bool) -> _Inspected:
    if with_notes:
        check_has_all_notes(source)
    file = read_with_facts(source, parser)
    return _Inspected(file_facts(source, file), file.notes() if with_notes else None)


def file_facts(source: Source, file: ReadFile) -> FileFacts:
    song, performance = file.song, file.performance
    resolution = performance.ticks_per_quarter
    metres = song.time_signatures if song else metre_changes(performance.time_signatures, resolution)
    last_drum = to_steps(performance.drums.start.max(initial=0, keepdims=True), resolution)
    facts = FileFacts(
        **vars(file.facts),
        path=source.path,
        bars=song.bars if song else int(Bars.of(metres).at(last_drum)[0]) + 1,
        metres=list(dict.fromkeys(map(metre_name, metres))),
        warnings=list(file.warnings),
    )
    if song:
        is_read = not isinstance(source.data, Song)  # a `Song` keeps its tracks' numbers, but no names
        facts = replace(
            facts,
            notes=song.notes,
            transpose=song.transpose,
            octave_shift=song.octave_shift,
            melody_track=song.melody_track,
            melody_name=performance.names[song.melody_track] if is_read else "",
            grid=song.grid,
            phrases=len(song.phrases),
            melody_phrases=int(song.phrases.rows.is_melody.sum()),
        )
    return facts
