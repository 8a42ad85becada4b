"""Publish the app as a Space."""

import tempfile
import warnings
from importlib import metadata
from importlib.resources import files
from pathlib import Path

from huggingface_hub import CommitInfo

from pirhdy_cards import space_card
from pirhdy_hf.data.index_storage import IndexStorage
from pirhdy_hf.hub.loading import is_hub_id, shipped_names
from pirhdy_hf.hub.pushing import upload
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import PathLike

from .catalogue import common_folder

PACKAGES = ("pirhdy_hf", "pirhdy_tokenization", "pirhdy_cards")
PROGRAM = """from pathlib import Path

from pirhdy_hf import launch_app

launch_app({index}, host="0.0.0.0", port=7860)
"""


def push_app(
    repo_id: str,
    index: PathLike | None = None,
    *,
    private: bool = False,
    revision: str | None = None,
    token: str | None = None,
) -> CommitInfo:
    """Publish the app as a Gradio Space, with a copy of this package. This needs the `app` extra.

    Args:
        repo_id: The Space, as "org/repo". It is created if need be.
        index: An index to publish with it. **That publishes the songs' notes**, and their paths from the
            collection's folder on. By default the Space starts on the pieces of `demo_songs`.
        private: Make the Space private, and refuse one that is public already.
        revision: The branch to push to.
        token: A Hub token; by default the one you logged in with.

    Returns:
        The commit, with its `oid` and `commit_url`.

    Raises:
        PiRhDyError: If the index needs a checkpoint that only this computer has, or the push fails.
    """
    import gradio

    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        # The Hub's client takes each file of an index for a data set that is sent to the wrong place.
        warnings.filterwarnings("ignore", "It seems that you are about to commit a data file")
        folder = Path(name)
        if index is not None:
            _copy_index(IndexStorage.open(Path(index)), folder / "index")
        given = "None" if index is None else 'Path(__file__).with_name("index")'
        (folder / "app.py").write_text(PROGRAM.format(index=given))
        needed = [line for line in metadata.requires("pirhdy-hf") or [] if "extra ==" not in line]
        (folder / "requirements.txt").write_text("\n".join([*needed, ""]))
        contents = _files_in(folder, "")
        for package in PACKAGES:
            contents |= _files_in(Path(str(files(package))), f"{package}/")
        return upload(
            repo_id,
            contents,
            lambda _: str(space_card(gradio.__version__)),
            repo_type="space",
            private=private,
            revision=revision,
            token=token,
        )


def _copy_index(index: IndexStorage, folder: Path) -> None:
    is_public = index.checkpoint in shipped_names() or (
        is_hub_id(index.checkpoint) and not Path(index.checkpoint).exists()
    )
    if not is_public:
        raise PiRhDyError(
            f"{index.folder}: needs the checkpoint {index.checkpoint}, which a Space cannot load; "
            "push that, and make the index with its Hub name"
        )
    paths = index.paths()
    common = common_folder(paths)
    index.copy_as(folder, {path: f"/songs/{path.removeprefix(common)}" for path in paths})


def _files_in(folder: Path, prefix: str) -> dict[str, Path]:
    found = (path for path in sorted(folder.rglob("*")) if path.is_file() and "__pycache__" not in path.parts)
    return {prefix + path.relative_to(folder).as_posix(): path for path in found}
