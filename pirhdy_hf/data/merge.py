"""Join shards that were built apart into the data set that one build would have made."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from pirhdy_tokenization import PairFilters, PiRhDyError

from .build import publish, work_folder
from .corpus import Corpus
from .labels import LabelSource, from_md5s
from .manifest import NOTE_EVENTS, REPORT, Manifest
from .parts import IGNORED, PART_FILES, PART_SCHEMA, SKIPPED, write_part


def merge_datasets(shards: Sequence[Path], folder: Path) -> Manifest:
    """Splits are decided anew, because versions of one song can stand in different shards."""
    manifests = [Manifest.of_folder(shard) for shard in shards]
    first = manifests[0]
    for shard, manifest in zip(shards, manifests, strict=True):
        for setting in ("tokenizer", "filters", "artists"):
            if getattr(manifest, setting) != getattr(first, setting):
                raise PiRhDyError(f"{shard}: its {setting} settings differ from those of {shards[0]}")
    given = sorted(tuple(manifest.shard) for manifest in manifests)
    if set(given) != {(0, 1)} and given != [(index, first.shard[1]) for index in range(first.shard[1])]:
        raise PiRhDyError(
            f"expected each of {first.shard[1]} shards once, but got {[f'{i}/{n}' for i, n in given]}"
        )

    with work_folder(folder) as work:
        parts: list[Path] = []
        labels: dict[str, dict[str, list[str]]] = {}
        for shard, manifest in zip(shards, manifests, strict=True):
            lines = map(json.loads, (shard / REPORT).read_bytes().splitlines())
            failures = [line for line in lines if line["status"] in (SKIPPED, IGNORED)]
            for table in _tables(shard, manifest, NOTE_EVENTS, PART_SCHEMA.names):
                parts.append(write_part(table, failures, work / f"merged-{len(parts)}.arrow"))
                failures = []
            for config, names in manifest.labels.items():
                for row in (
                    r for t in _tables(shard, manifest, config, ["md5", "labels"]) for r in t.to_pylist()
                ):
                    labels.setdefault(config, {}).setdefault(row["md5"], []).extend(
                        names[i] for i in row["labels"]
                    )
        sources = {config: LabelSource(config, partial(from_md5s, found)) for config, found in labels.items()}
        corpus = Corpus(parts, sources, PairFilters(**first.filters), first.artists)
        credits = sorted({credit for manifest in manifests for credit in manifest.credits})
        return publish(corpus, folder, first.tokenizer, first.artists, (0, 1), credits)


def _tables(shard: Path, manifest: Manifest, config: str, columns: list[str]) -> Iterator[pa.Table]:
    for name in manifest.data_files():
        if Path(name).parent.name == config:
            for batch in pq.ParquetFile(shard / name).iter_batches(PART_FILES, columns=columns):
                yield pa.table(batch)
