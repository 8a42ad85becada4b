"""Which files make up a checkpoint, and when those in a folder may be replaced."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from safetensors import SafetensorError, deserialize

from pirhdy_hf.checkpoint import CONFIG_FILE, RECORD_FILE, REMOTE_MODULE, TOKENIZER_FILES, WEIGHTS_FILE
from pirhdy_hf.formats import read_json
from pirhdy_hf.outputs import CARD, OutputFolder
from pirhdy_tokenization import PiRhDyError

from .record import is_record

REMOTE_FILE = f"{REMOTE_MODULE}.py"
OVERWRITE_ADVICE = "choose another output folder, or pass --overwrite"
_WEIGHTS_PATTERNS = (WEIGHTS_FILE, f"{WEIGHTS_FILE}.index.json", "model-?????-of-?????.safetensors")
_WAIT_SECONDS = 300  # a script under `accelerate launch` may save from every process


def weight_files(folder: Path) -> list[str]:
    """Whole or in shards."""
    return [file.name for pattern in _WEIGHTS_PATTERNS for file in sorted(folder.glob(pattern))]


def checkpoint_files(folder: Path) -> list[str]:
    """Those that are there."""
    names = [CONFIG_FILE, *weight_files(folder), *TOKENIZER_FILES, REMOTE_FILE, RECORD_FILE, CARD]
    return [name for name in names if (folder / name).exists()]


def check_no_checkpoint(folder: OutputFolder) -> None:
    """Training would replace a model that took time to make, even if it is ours."""
    taken = checkpoint_files(folder.path)
    if taken and not folder.overwrite:
        raise PiRhDyError(f"{folder.path}: already holds {taken[0]}; {OVERWRITE_ADVICE}")
    folder.check(taken)


@contextmanager
def replacing_checkpoint(folder: OutputFolder) -> Iterator[Path]:
    """A folder in which to save. Old weights under other names go, or they would load instead of the new."""
    with folder.staging() as staging:
        yield staging
        new = weight_files(staging)
        stale = [name for name in weight_files(folder.path) if name not in new] if new else []
        folder.check(stale)
    folder.remove(stale)


@contextmanager
def saving_pretrained(path: Path, settings_file: str, kind_key: str, others: list[str]) -> Iterator[Path]:
    """`save_pretrained` asks us to replace a PiRhDy model or tokenizer, but not another kind.

    The kind stands under `kind_key` in the `settings_file`, and `others` are the files that go with that.
    The record and the card of a training run go with the weights that they describe.
    """
    with OutputFolder(path, with_ledger=False, wait_seconds=_WAIT_SECONDS) as folder:
        with suppress(PiRhDyError, FileNotFoundError):
            folder.overwrite = str(read_json(path / settings_file).get(kind_key)).lower().startswith("pirhdy")
        folder.check([settings_file, *others])
        folder.overwrite = True
        with replacing_checkpoint(folder) as staging:
            yield staging
            ends_a_run = _has_record(path) and weight_files(staging) and _weights(staging) != _weights(path)
        if ends_a_run:
            folder.retire(CARD)
            folder.retire(RECORD_FILE)


def _has_record(folder: Path) -> bool:
    return (folder / RECORD_FILE).is_file() and is_record(
        (folder / RECORD_FILE).read_text("utf-8", "replace")
    )


def _weights(folder: Path) -> dict[str, object]:
    """The same however they are cut into shards. Damaged ones count as none."""
    files = (folder / name for name in weight_files(folder) if name.endswith(".safetensors"))
    with suppress(SafetensorError):
        return {name: tensor for file in files for name, tensor in deserialize(file.read_bytes())}
    return {}
