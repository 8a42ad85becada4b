"""Write a corpus as a folder of Parquet files with a card, which plain `load_dataset` reads."""

import hashlib
import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock, Timeout

from pirhdy_cards import dataset_card
from pirhdy_hf.data.manifest import MANIFEST, REPORT, Manifest
from pirhdy_hf.hub.files import CARD, write_text
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import WORK_FOLDER

from .builder import PiRhDyDatasetBuilder
from .corpus import Corpus

SHARD_SIZE = "400MB"


class _CorpusBuilder(PiRhDyDatasetBuilder):
    """Writes one config of a corpus that has been read already."""

    def __init__(self, corpus: Corpus, config: str, cache: Path) -> None:
        super().__init__(config_name=config, cache_dir=str(cache))
        self._corpus = corpus


@contextmanager
def work_folder(folder: Path) -> Iterator[Path]:
    """Hidden from `load_dataset`. It outlives a failed build, so that the next one can resume."""
    if folder.is_file():
        raise PiRhDyError(f"{folder}: is a file; a data set needs a folder")
    if (folder / CARD).exists() and not (folder / MANIFEST).exists():
        raise PiRhDyError(f"{folder / CARD}: would be replaced, but no build wrote it; choose another folder")
    work = folder / WORK_FOLDER
    work.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(work / "lock", timeout=0):
            yield work
    except Timeout:
        raise PiRhDyError(
            f"{folder}: another build is writing to it; give each shard its own folder"
        ) from None
    except PiRhDyError:
        if not any(work.glob("*.arrow")):
            shutil.rmtree(work, ignore_errors=True)
        raise
    shutil.rmtree(work, ignore_errors=True)


def publish(
    corpus: Corpus,
    folder: Path,
    tokenizer: dict[str, object],
    artists: str,
    shard: tuple[int, int],
    credits: list[str],
) -> None:
    """Everything is written aside first. The card is the first file to go and the last to come."""
    stage = Path(tempfile.mkdtemp(dir=folder / WORK_FOLDER))
    staged: dict[str, Path] = {}
    files: dict[str, dict[str, list[str]]] = {}
    rows: dict[str, dict[str, int]] = {}
    for config in corpus.configs():
        builder = _CorpusBuilder(corpus, config, stage / "cache")
        builder.download_and_prepare(str(stage / config), file_format="parquet", max_shard_size=SHARD_SIZE)
        rows[config] = {str(split): info.num_examples for split, info in builder.info.splits.items()}
        for split in rows[config]:
            for number, path in enumerate(sorted((stage / config).glob(f"*-{split}*.parquet"))):
                with path.open("rb") as file:  # a name that follows the content defeats stale caches
                    md5 = hashlib.file_digest(file, "md5").hexdigest()
                name = f"{config}/{split}-{number:05d}-{md5[:8]}.parquet"
                files.setdefault(config, {}).setdefault(split, []).append(name)
                staged[name] = path

    counts: Counter[str] = Counter()
    staged[REPORT] = stage / REPORT
    with staged[REPORT].open("w", encoding="utf-8") as report:
        for line in corpus.report():
            counts[line["status"]] += 1
            report.write(json.dumps(line, ensure_ascii=False) + "\n")
    labels = {config: found.names for config, found in corpus.labels.items() if found.names}
    manifest = Manifest(
        tokenizer=tokenizer,
        filters=asdict(corpus.filters),
        artists=artists,
        shard=shard,
        credits=credits,
        counts=dict(counts),
        labels=labels,
        rows=rows,
        files=files,
        wishes=corpus.wishes,
    )
    card = str(dataset_card(asdict(manifest)))
    manifest = replace(manifest, card_md5=hashlib.md5(card.encode()).hexdigest())

    _withdraw(folder)
    manifest.write(folder)
    for name, path in staged.items():
        (folder / name).parent.mkdir(exist_ok=True)
        path.replace(folder / name)
    write_text(folder / CARD, card)


def _withdraw(folder: Path) -> None:
    """Remove what the last build wrote. A card that its owner has edited is kept under another name."""
    if not (folder / MANIFEST).exists():
        return
    old = Manifest.read(folder / MANIFEST)
    if (folder / CARD).exists():
        md5 = hashlib.md5((folder / CARD).read_text(encoding="utf-8").encode()).hexdigest()
        if md5 != old.card_md5:
            shutil.copyfile(folder / CARD, folder / f"README-edited-{md5[:8]}.md")
        (folder / CARD).unlink()
    for name in old.data_files():
        (folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            (folder / name).parent.rmdir()
