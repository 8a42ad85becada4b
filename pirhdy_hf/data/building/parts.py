"""First stage of a build: parse the inputs into Arrow parts on disk, which a killed build finds again."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from tqdm.auto import tqdm

from pirhdy_hf import __version__
from pirhdy_hf.data.chunks import ChunkedJob
from pirhdy_hf.data.columns.annotation_rows import SONG_PREFIX, annotation_fields, timed_fields
from pirhdy_hf.data.columns.note_rows import NOTE_FIELDS, note_row
from pirhdy_hf.data.columns.rows import SONG_FIELDS, iter_rows, song_row
from pirhdy_hf.data.manifest import IGNORED, SKIPPED
from pirhdy_hf.data.naming import stable_hash
from pirhdy_hf.outputs import write_bytes
from pirhdy_tokenization import MidiError, PiRhDyError
from pirhdy_tokenization.arrays import Ints
from pirhdy_tokenization.hashing import mix
from pirhdy_tokenization.notes.annotations import TIMED_LABELS
from pirhdy_tokenization.notes.note_list import list_notes
from pirhdy_tokenization.notes.targets import mark_melody
from pirhdy_tokenization.parser import READER_VERSION, Parser, read_midi
from pirhdy_tokenization.phrases.features.motifs import SIGNATURE_SIZE, signature
from pirhdy_tokenization.sources.files import Source, StrayFileError
from pirhdy_tokenization.sources.workers import map_sources

if TYPE_CHECKING:  # the workers import this module, and need no reader of text
    from pirhdy_hf.data.labels.timed_labels import TimedLabels

PART_FILES = 128  # on average
MAX_PART_FILES = 512
MAX_PART_BYTES = 32 * 2**20
SIGNATURE = pa.field("signature", pa.list_(pa.uint32()))
# A file of drums alone has notes, and nulls for the song's fields.
PART_SCHEMA = pa.schema([("path", pa.string()), ("md5", pa.string()), *SONG_FIELDS, SIGNATURE, *NOTE_FIELDS])
MILLISECONDS = 1000  # to a second
_FAILURES = b"failures"


def parse_row(source: Source, parser: Parser) -> dict[str, Any]:
    performance = read_midi(source.content(), source.path).by_part()
    notes = list_notes(performance, source.path)
    performance = parser.on_grid(performance)
    song = parser.arrange(performance, source.path) if len(performance.notes) else None
    row = {"path": source.name, "md5": source.md5(), **note_row(mark_melody(notes, performance, song))}
    if song is None:  # a signature of its own keeps each such file in a group of its own
        unique = mix(np.arange(SIGNATURE_SIZE), stable_hash(source.md5()) >> 1).astype(np.uint32)
        return row | {"warnings": list(performance.warnings), "signature": unique}
    return row | song_row(song) | {"signature": signature(song.phrases)}


def write_part(table: pa.Table, failures: list[dict[str, str]], path: Path) -> Path:
    schema = PART_SCHEMA.with_metadata({_FAILURES: json.dumps(failures)})
    write_bytes(path, _ipc_bytes(table.select(schema.names).cast(schema)))
    return path


def _ipc_bytes(table: pa.Table) -> bytes:
    stream = pa.BufferOutputStream()
    with pa.ipc.new_file(stream, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
        writer.write_table(table)
    return bytes(stream.getvalue())


def write_parts(sources: Iterable[Source], parser: Parser, folder: Path, num_proc: int) -> "Parts":
    def save(path: Path, results: Iterator[tuple[Source, dict[str, Any] | MidiError]]) -> None:
        rows, failures = [], []
        for source, result in results:
            if isinstance(result, MidiError):
                status = IGNORED if isinstance(result, StrayFileError) else SKIPPED
                failures.append({"path": source.name, "status": status, "cause": result.cause})
            else:
                rows.append(result)
            progress.update()
        write_part(pa.Table.from_pylist(rows, PART_SCHEMA), failures, path)

    settings = [__version__, READER_VERSION, asdict(parser), PART_SCHEMA.names]
    job = ChunkedJob(
        folder, ".arrow", settings, attrgetter("name"), PART_FILES, MAX_PART_FILES, MAX_PART_BYTES
    )
    parse = partial(map_sources, partial(parse_row, parser=parser), num_proc=num_proc)
    with tqdm(desc="Reading", unit=" files", disable=None) as progress:
        files, parts = job.run(sources, parse, save, on_skip=progress.update), Parts()
    for file in files:
        parts.add(file)
    if not parts.names:
        causes = [f"{line['path']}: {line['cause']}" for file in files[:1] for line in failures_in(file)[:3]]
        raise PiRhDyError("; ".join(["the input holds no readable song", *causes]))
    return parts


def read_part(path: Path, columns: list[str]) -> pa.Table:
    wanted = [PART_SCHEMA.get_field_index(name) for name in columns]
    with pa.ipc.open_file(
        pa.OSFile(str(path)), options=pa.ipc.IpcReadOptions(included_fields=wanted)
    ) as reader:
        return reader.read_all()


class Parts:
    """The songs of a build, in order. It holds their names and MD5s, and all else stays on disk.

    The labels of the config `notes` lie in files beside the parts. Every build reads them anew, so that
    none hides an edit.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.md5s: list[str] = []
        self.files: list[tuple[Path, slice]] = []  # each with its songs' places among all
        self.label_columns: set[str] = set()
        self._label_files: dict[Path, Path] = {}

    def add(self, part: Path) -> None:
        head = read_part(part, ["path", "md5"])
        self.files.append((part, slice(len(self.names), len(self.names) + len(head))))
        self.names += head["path"].to_pylist()
        self.md5s += head["md5"].to_pylist()

    def column(self, name: str) -> pa.Array:
        return pa.concat_tables(read_part(file, [name]) for file, _ in self.files)[name].combine_chunks()

    def add_labels(self, part: Path, table: pa.Table) -> None:
        """Stores those columns of `table` that hold labels. It has a row for each song of the `part`."""
        if not (schema := pa.schema(annotation_fields(table.column_names))):
            return
        content = _ipc_bytes(table.select(schema.names).cast(schema))
        # Builders that share a cache share its parts, but may have other labels.
        self._label_files[part] = part.with_name(f"{hashlib.sha256(content).hexdigest()[:32]}.labels")
        write_bytes(self._label_files[part], content)
        self.label_columns.update(schema.names)

    def labels(self, part: Path, rows: Ints) -> list[pa.Array]:
        """A column for each of the `annotation_fields`, with empty lists where the part has no labels."""
        file = self._label_files.get(part)
        table = pa.ipc.open_file(file.read_bytes()).read_all().take(rows) if file else pa.table({})
        return [
            table[field.name] if field.name in table.column_names else pa.array([[]] * len(rows), field.type)
            for field in annotation_fields(self.label_columns)
        ]

    def annotate(self, timed: "TimedLabels", of_songs: dict[str, list[list[str]]]) -> None:
        """Adds the songs' labels, and of the timed ones the kinds that some song of a part has."""
        for part, own in self.files:
            columns: dict[str, Any] = {SONG_PREFIX + name: labels[own] for name, labels in of_songs.items()}
            notes = iter_rows(read_part(part, ["note_onset", "note_sustain"]))
            ends = (int((row["note_onset"] + row["note_sustain"]).max()) / MILLISECONDS for row in notes)
            songs = list(zip(self.names[own], self.md5s[own], ends, strict=True))
            for kind in TIMED_LABELS:
                found = [timed.read(name, md5, kind, seconds) for name, md5, seconds in songs]
                if any(spans and spans.labels for spans in found):
                    for place, field in enumerate(timed_fields(kind)):
                        columns[field.name] = [spans[place] if spans else [] for spans in found]
            self.add_labels(part, pa.table(columns, pa.schema(annotation_fields(columns))))


def failures_in(part: Path) -> list[dict[str, str]]:
    """The report's lines for the files that could not be read."""
    return list(json.loads(read_part(part, ["path"]).schema.metadata[_FAILURES]))
