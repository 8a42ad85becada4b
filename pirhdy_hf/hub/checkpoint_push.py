"""Publish a checkpoint: which of its files are sent, and which earlier ones they replace."""

import os
import re
import tempfile
from collections.abc import Callable, Collection
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from huggingface_hub import CommitInfo

from pirhdy_cards import Card
from pirhdy_hf.checkpoint import CONFIG_FILE, RECORD_FILE, TOKENIZER_FILES, WEIGHTS_FILE, checkpoint_path
from pirhdy_hf.formats import read_json
from pirhdy_hf.outputs import CARD, json_bytes
from pirhdy_tokenization import PiRhDyError

from .destination import Destination, checked_repo
from .pushing import Repository, local_card, upload
from .record import Record, is_record, stored_config
from .saving import REMOTE_FILE

SHARD_INDEX_FILE = "model.safetensors.index.json"
CHECKPOINT_FILES = (CONFIG_FILE, REMOTE_FILE, *TOKENIZER_FILES)
# Whole or in shards, and with transformers' `variant` or without.
_WEIGHTS = re.compile(
    r"model(?P<variant>\.[^./]+?)?(-\d+-of-\d+)?\.safetensors"
    r"|model\.safetensors\.index(?P<index_variant>\.[^./]+)?\.json"
)
_NAME_IN_EXAMPLE = re.compile(r'(?:from_pretrained\(|checkpoint_path\(|model=)"([^"]*)"')


def _variants(names: Collection[str]) -> dict[str, str | None]:
    """The files of weights among `names`, each with its variant."""
    matches = filter(None, map(_WEIGHTS.fullmatch, names))
    return {match[0]: match["variant"] or match["index_variant"] for match in matches}


def _our_files(repository: Repository) -> list[str]:
    """Those of a checkpoint of ours. Another model, or another program's record, has the same names."""
    ours = [name for name in CHECKPOINT_FILES if name in repository.files and name != CONFIG_FILE]
    if re.search(r'"model_type":\s*"pirhdy', repository.text(CONFIG_FILE)):
        ours += [CONFIG_FILE, *repository.matching(_WEIGHTS)]
    return [*ours, RECORD_FILE] if is_record(repository.text(RECORD_FILE)) else ours


def _earlier_weights(pushed: Collection[str], repository: Repository) -> list[str]:
    """Those that the `pushed` files take the place of, and the record of their training."""
    ours, variants = _our_files(repository), set(_variants(pushed).values())
    if SHARD_INDEX_FILE in pushed and WEIGHTS_FILE in repository.files and WEIGHTS_FILE not in ours:
        raise PiRhDyError(
            f"{repository.repo_id}: holds another model's {WEIGHTS_FILE}, which would be loaded instead of "
            "these shards; delete it there, or choose another repository"
        )
    earlier = [name for name, variant in _variants(ours).items() if variant in variants]
    return [*earlier, RECORD_FILE] if None in variants and RECORD_FILE in ours else earlier


def push_saved(
    save: Callable[[str], object], to: Destination, card: Callable[[str], str] | None
) -> CommitInfo:
    """The model or the tokenizer that `save` writes into a folder."""
    with tempfile.TemporaryDirectory() as folder:
        save(folder)
        names = [path.name for path in Path(folder).iterdir()]
        files = {name: Path(folder, name) for name in names if name in CHECKPOINT_FILES or _variants([name])}
        generated = None if card is None else lambda repo_id: Card.local(card(repo_id))
        return upload(to, "model", files, generated, partial(_earlier_weights, files), _our_files)


def push_checkpoint(
    checkpoint: str | os.PathLike[str],
    repo_id: str,
    *,
    private: bool = False,
    revision: str | None = None,
    token: str | None = None,
) -> CommitInfo:
    """Publish a checkpoint in one commit: its model, tokenizer, record and card, but no training state.

    It replaces the checkpoint that an earlier push left. A card that was edited on the Hub keeps its text.

    Args:
        checkpoint: A shipped name or a checkpoint's folder.
        repo_id: The Hub repository, as "org/repo". It is created if need be.
        private: Make the repository private, and refuse one that is public already.
        revision: The branch to push to, or a pull request such as "refs/pr/1".
        token: A Hub token; by default the one you logged in with.

    Returns:
        The commit, with its `oid` and `commit_url`.

    Raises:
        PiRhDyError: If a file of the checkpoint is missing, or the push fails. Local files never change.
    """
    to = Destination.of(checked_repo(repo_id), private=private, revision=revision, token=token)
    return push_folder(checkpoint, to)


def push_folder(checkpoint: str | os.PathLike[str], to: Destination) -> CommitInfo:
    folder = Path(checkpoint_path(checkpoint))
    names = [*CHECKPOINT_FILES, *_weight_files(folder)]
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise PiRhDyError(
            f"{checkpoint}: lacks {', '.join(missing)}; save both the model and its tokenizer there"
        )
    files: dict[str, Path | bytes] = {name: folder / name for name in names}
    if (folder / RECORD_FILE).exists():
        files[RECORD_FILE] = json_bytes(asdict(Record.read(folder).without_paths()))
    return upload(to, "model", files, _checkpoint_card(folder), partial(_earlier_weights, files), _our_files)


def _weight_files(folder: Path) -> list[str]:
    """Those that `from_pretrained` would load."""
    if (folder / WEIGHTS_FILE).exists() or not (folder / SHARD_INDEX_FILE).exists():
        return [WEIGHTS_FILE]
    shards = set(read_json(folder / SHARD_INDEX_FILE).get("weight_map", {}).values())
    if not shards or len(_variants(shards)) < len(shards):
        raise PiRhDyError(f"{folder / SHARD_INDEX_FILE}: is damaged (it does not name the model's shards)")
    return [SHARD_INDEX_FILE, *sorted(shards)]


def _checkpoint_card(folder: Path) -> Callable[[str], Card]:
    """The folder's card, whose example then loads the repository and not the folder."""
    record, config = Record.read(folder), stored_config(folder)
    own_name = folder.resolve().name

    def is_generated(content: str) -> bool:
        names = {own_name, *_NAME_IN_EXAMPLE.findall(content)}  # the folder may have been renamed
        return any(content == record.card(name, config) for name in names)

    card = local_card(folder, is_generated) if (folder / CARD).exists() else Card()

    def named(repo_id: str) -> Card:
        if not card.text_is_owners:
            return Card.local(record.without_paths().card(repo_id, config))
        text = card.text
        for path, name in record.local_paths().items():
            text = text.replace(path, name)
        text = _NAME_IN_EXAMPLE.sub(lambda found: found[0].replace(f'"{own_name}"', f'"{repo_id}"'), text)
        return replace(card, text=text)

    return named
