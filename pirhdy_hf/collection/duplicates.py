"""Groups of files that are likely the same song."""

from collections.abc import Iterable

from pirhdy_hf.hub.loading import DUPLICATE_THRESHOLD
from pirhdy_tokenization.sources.files import PathLike, as_paths
from pirhdy_tokenization.sources.reports import OnFile

from .members import collection_vectors
from .neighbours import groups
from .results import DuplicateGroup


def find_duplicates(
    inputs: PathLike | Iterable[PathLike],
    threshold: float = DUPLICATE_THRESHOLD,
    *,
    model: str | None = None,
    device: str | None = None,
    num_proc: int | None = None,
    on_file: OnFile | None = None,
) -> list[DuplicateGroup]:
    """Group the songs that a chain of high cosines joins. Nothing is ever deleted.

    Args:
        inputs: Indexes, files, folders, and tar or zip archives.
        threshold: The least cosine. With "pirhdy-song", the default finds other transcriptions as well
            as copies, and 0.9 finds near-identical files.
        model: A shipped name, a folder or "org/repo"; by default the index's, or else "pirhdy-song".
        device: Such as "cpu" or "cuda:1". By default CUDA if there is one.
        num_proc: Processes that read the files; 0 reads them in this one.
        on_file: Called with a `FileReport` for each song. By default, trouble is a warning.

    Returns:
        The groups, largest first.

    Raises:
        PiRhDyError: If no song can be read, or the index was made with another model.
    """
    paths, vectors = collection_vectors(as_paths(inputs), model, device, num_proc, on_file)
    return [
        DuplicateGroup([paths[row] for row in rows], (vectors[rows] @ vectors[rows[0]]).tolist())
        for rows in groups(vectors, threshold)
    ]
