"""Publish checkpoints and data sets on the Hugging Face Hub. Local files are only ever read."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx2
from huggingface_hub import CommitInfo, CommitOperationAdd, HfApi
from huggingface_hub.errors import HfHubHTTPError, HFValidationError, OfflineModeIsEnabled

from pirhdy_tokenization import PiRhDyError

from .data.manifest import CARD, MANIFEST, REPORT, Manifest
from .files import read_json
from .loading import REMOTE_MODULE, checkpoint_path
from .record import RECORD_FILE, Record

Card = Callable[[str], str]
MODEL_FILES = ("config.json", "model.safetensors", f"{REMOTE_MODULE}.py")
TOKENIZER_FILES = ("preprocessor_config.json", "tokenizer_config.json")


@contextmanager
def _explained(repo_id: str) -> Iterator[None]:
    try:
        yield
    except (HfHubHTTPError, HFValidationError, OfflineModeIsEnabled, httpx2.HTTPError) as error:
        cause = " ".join(str(error).split())[:300]
        raise PiRhDyError(f"{repo_id}: the push failed ({cause}). The local files are unchanged") from error


def upload(
    repo_id: str,
    files: Mapping[str, Path],
    card: Card | None = None,
    *,
    keep_card: bool = False,
    repo_type: str = "model",
    private: bool | None = None,
    token: str | bool | None = None,
    revision: str | None = None,
    commit_message: str | None = None,
    commit_description: str | None = None,
    create_pr: bool = False,
) -> CommitInfo:
    """In one commit. `card` makes the README from the repo's id; `keep_card` spares an existing one."""
    api = HfApi(token=token)
    with _explained(repo_id):
        repo_id = api.create_repo(
            repo_id, private=private or None, repo_type=repo_type, exist_ok=True
        ).repo_id
        if private and not api.repo_info(repo_id, repo_type=repo_type).private:
            raise PiRhDyError(f"{repo_id}: exists and is public, so nothing private was pushed to it")
        if revision not in (None, "main") and not str(revision).startswith("refs/"):
            api.create_branch(repo_id, branch=str(revision), repo_type=repo_type, exist_ok=True)
        contents: dict[str, Path | bytes] = dict(files)
        if card is not None and not (keep_card and api.file_exists(repo_id, CARD, revision=revision)):
            contents[CARD] = card(repo_id).encode()
        return api.create_commit(
            repo_id,
            [CommitOperationAdd(name, content) for name, content in contents.items()],
            commit_message=commit_message or f"Upload a PiRhDy {repo_type.replace('dataset', 'data set')}",
            commit_description=commit_description,
            repo_type=repo_type,
            revision=revision,
            create_pr=create_pr,
        )


def push_saved(save: Callable[[str], object], repo_id: str, card: Card | None, **options: Any) -> CommitInfo:
    """Whatever `save` writes into a folder. A card that the repository already has is kept."""
    for unused in ("max_shard_size", "tags"):  # transformers' own callers pass these
        options.pop(unused, None)
    with tempfile.TemporaryDirectory() as folder:
        save(folder)
        return upload(
            repo_id, {path.name: path for path in Path(folder).iterdir()}, card, keep_card=True, **options
        )


def push_checkpoint(checkpoint: str, repo_id: str, **options: Any) -> CommitInfo:
    """Model, tokenizer, record and card; never the training state or the logs."""
    folder = Path(checkpoint_path(checkpoint))
    if missing := [name for name in (*MODEL_FILES, *TOKENIZER_FILES) if not (folder / name).is_file()]:
        raise PiRhDyError(
            f"{checkpoint}: lacks {', '.join(missing)}; save both the model and its tokenizer there"
        )
    record, labels = Record.read(folder), list(read_json(folder / "config.json").get("id2label", {}).values())
    files = {
        name: folder / name
        for name in (*MODEL_FILES, *TOKENIZER_FILES, RECORD_FILE)
        if (folder / name).exists()
    }
    return upload(repo_id, files, lambda name: record.card(name, labels), **options)


def push_dataset(folder: Path, repo_id: str, **options: Any) -> CommitInfo:
    names = [*Manifest.of_folder(folder).data_files(), MANIFEST, REPORT, CARD]
    return upload(repo_id, {name: folder / name for name in names}, repo_type="dataset", **options)
