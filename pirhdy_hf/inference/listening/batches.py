"""Listen to the files of a collection, and give each its outputs: a file that the user named, or a folder."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import tee
from pathlib import Path
from typing import TypeVar

from pirhdy_hf.data.inputs import iter_inputs
from pirhdy_hf.data.overwrite_guard import InputFiles
from pirhdy_hf.data.played_files import PlayedFile, read_for_beats
from pirhdy_hf.data.songs import files_of
from pirhdy_hf.outputs import MIDI_OUTPUTS, OutputFolder, check_file, write_bytes
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.sources.files import MIDI_SUFFIXES, PathLike, Source
from pirhdy_tokenization.sources.reports import OnFile, Reporter
from pirhdy_tokenization.sources.workers import map_sources

MIDI = ".mid"
LONGEST_STEM = 230  # bytes; file systems allow a name 255

Found = TypeVar("Found")
Write = Callable[[bytes], None]
Writers = dict[str, Write]  # by the suffix that says what is to be written
Job = tuple[Source, Writers]


@contextmanager
def jobs_for(
    songs: list[Path | Source], output: PathLike | None, suffixes: Sequence[str], is_file: bool = False
) -> Iterator[Iterable[Job]]:
    """Each song with its writers. The outputs are checked on entry.

    In a folder, each song gets a file for each of the `suffixes`. `output` is no folder if it `is_file`, or
    is named like MIDI.
    """
    if output is None:
        yield ((source, {}) for source in iter_inputs(songs))
    elif is_file or Path(output).suffix.lower() in MIDI_SUFFIXES:
        yield _into_file(songs, Path(output), suffixes[0] if is_file else MIDI)
    elif any(Path(output).resolve().is_relative_to(path.resolve()) for path in files_of(songs)):
        raise PiRhDyError(f"{output}: lies in an input; choose a folder outside it")
    else:
        with OutputFolder(output, InputFiles(songs)) as folder:
            yield _into_folder(songs, folder, suffixes)


def listen_to_each(
    jobs: Iterable[Job],
    listen: Callable[[PlayedFile, Writers], Found],
    num_proc: int | None,
    on_file: OnFile | None,
) -> Iterator[Found]:
    """A file that cannot be read, or that `listen` refuses with a `MidiError`, is reported and left out."""
    reporter, (to_read, to_write) = Reporter(on_file), tee(jobs)
    read = map_sources(read_for_beats, (source for source, _ in to_read), 1 if num_proc is None else num_proc)
    for (source, file), (_, writers) in zip(read, to_write, strict=True):
        outcome = file
        if not isinstance(file, MidiError):
            try:
                found = listen(file, writers)
            except MidiError as error:
                outcome = error
        for _ in reporter.readable([(source, outcome)]):
            yield found


def _into_file(songs: list[Path | Source], output: Path, suffix: str) -> list[Job]:
    check_file(output, InputFiles(songs))
    jobs: list[Job] = []
    readable = 0
    for source in iter_inputs(songs):
        jobs.append((source, {suffix: partial(write_bytes, output)}))
        if (readable := readable + source.is_readable) > 1:
            raise PiRhDyError(f"{output}: is one file, but the inputs hold several; name a folder")
    return jobs


def _into_folder(songs: list[Path | Source], folder: OutputFolder, suffixes: Sequence[str]) -> Iterator[Job]:
    if any(folder.names()):  # a pipe can be read only once, and is checked when it is written
        rereadable = [one for one in songs if isinstance(one, Source) or not one.is_fifo()]
        named = _with_names(iter_inputs(rereadable), suffixes)
        folder.check(name for source, names in named if source.is_readable for name in names.values())
    return (
        (source, {suffix: partial(folder.write_bytes, name) for suffix, name in names.items()})
        for source, names in _with_names(iter_inputs(songs), suffixes)
    )


def _with_names(
    sources: Iterable[Source], suffixes: Sequence[str]
) -> Iterator[tuple[Source, dict[str, str]]]:
    """Names that are distinct in more than case."""
    taken: Counter[str] = Counter()
    for source in sources:
        names = {}
        for suffix in suffixes:
            stem, ending = _stem_and_ending(Path(source.name), suffix)
            name = wanted = stem + ending
            while source.is_readable and taken[name.casefold()]:
                taken[wanted.casefold()] += 1
                name = f"{stem}-{taken[wanted.casefold()]}{ending}"
            taken[name.casefold()] += source.is_readable
            names[suffix] = name
        yield source, names


def _stem_and_ending(song: Path, suffix: str) -> tuple[str, str]:
    """Never outside the folder, whatever an archive calls its members."""
    *folders, name = [part for part in song.parts if part not in ("..", song.anchor)] or ["song"]
    stem, own = os.path.splitext(name)  # noqa: PTH122, as `build-dataset` finds a song's labels
    if suffix == MIDI:
        stem, suffix = (stem, own) if own.lower() in MIDI_OUTPUTS else (name, MIDI)
    return "/".join([*folders, stem.encode()[:LONGEST_STEM].decode(errors="ignore")]), suffix
