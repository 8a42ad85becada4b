"""Where to push. Only an unambiguous request publishes, and it is checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from huggingface_hub.errors import HFValidationError
from huggingface_hub.utils import validate_repo_id

from pirhdy_hf.checkpoint import is_hub_id
from pirhdy_tokenization import PiRhDyError

YES = ("true", "yes", "y", "on", "1")
NO = ("false", "no", "n", "off", "0", "none", "null", "n/a", "")
# Words that answer a question about publishing, and so name no repository.
ANSWERS = (*YES, *NO, "never", "nope", "private", "public")


def says_no(value: object) -> bool:
    return str(value).strip().lower() in NO


def says_yes(value: object) -> bool:
    return str(value).strip().lower() in YES


def _switch(name: str, value: object) -> bool:
    if not says_yes(value) and not says_no(value):
        raise PiRhDyError(f"{name} must be true or false, not {value!r}")
    return says_yes(value)


def checked_repo(repo_id: object, needs_owner: bool = True) -> str:
    """Without `needs_owner`, a bare name stands for a repository of the user's own, as in transformers."""
    is_answer = all(part in ANSWERS for part in str(repo_id).strip().lower().split("/"))
    is_path = str(repo_id).count("/") > 0 and Path(str(repo_id)).is_file()
    if not isinstance(repo_id, str) or is_answer or says_no(repo_id) or is_path:
        raise PiRhDyError(f"{repo_id!r} names no repository; say where to push, as in org/repo")
    if needs_owner and not is_hub_id(repo_id):
        raise PiRhDyError(f"{repo_id!r} is no full name of a repository; say where to push, as in org/repo")
    try:
        validate_repo_id(repo_id)
    except HFValidationError as error:
        raise PiRhDyError(str(error)) from None
    return repo_id


def requested_repo(push_to_hub: object, name: object = None) -> str | None:
    """`push_to_hub` says no, or says yes to the repository `name`, or is "org/repo" itself."""
    if says_no(push_to_hub):
        return None
    if says_yes(push_to_hub) and name is not None:
        return checked_repo(name, needs_owner=False)
    if name not in (None, push_to_hub):
        raise PiRhDyError(f"push_to_hub is {push_to_hub!r}, but the repository is {name!r}; give only one")
    return checked_repo(push_to_hub)


@dataclass(frozen=True)
class Destination:
    """Where to push, with the options of transformers' `push_to_hub`."""

    repo_id: str
    private: bool = False
    token: str | bool | None = field(default=None, repr=False)
    revision: str | None = None
    commit_message: str | None = None
    commit_description: str | None = None
    create_pr: bool = False
    tags: Sequence[str] = ()

    @classmethod
    def of(cls, repo_id: object, /, **options: Any) -> Self:
        """Refuses an unclear name, an unclear value and an unknown option."""
        check_options(options, HUB_OPTIONS)
        for name in options.keys() & {"private", "create_pr"}:
            options[name] = _switch(name, options[name])
        tags = options.pop("tags", None) or []
        return cls(
            checked_repo(repo_id, needs_owner=False),
            tags=[tags] if isinstance(tags, str) else tags,
            **options,
        )


HUB_OPTIONS = [option.name for option in fields(Destination)][1:]


def requested_by_save(
    push_to_hub: object, folder: Path, options: dict[str, Any], of_saving: Sequence[str] = ("max_shard_size",)
) -> Destination | None:
    """Takes the options of `push_to_hub` out of a save's. With a push, all others must be `of_saving`."""
    hub = {name: options.pop(name) for name in ("repo_id", *HUB_OPTIONS) if name in options}
    if says_no(push_to_hub):
        # `Trainer` and pipelines hand a token to every save.
        if idle := [name for name, value in hub.items() if value and name != "token"]:
            raise PiRhDyError(f"{idle[0]} has no effect without push_to_hub=True")
        return None
    check_options(options, [*of_saving, *HUB_OPTIONS])
    name = hub.pop("repo_id", None)
    if name is None and says_yes(push_to_hub):
        name = folder.resolve().name
    return Destination.of(requested_repo(push_to_hub, name), **hub)


def check_options(options: dict[str, Any], known: Sequence[str]) -> None:
    """Refuses what cannot be honoured, and takes out `safe_serialization`, which always holds."""
    if options.pop("safe_serialization", True) is False:
        raise PiRhDyError("safe_serialization=False is refused: weights are stored as safetensors only")
    if unknown := sorted(options.keys() - set(known)):
        raise PiRhDyError(f"{unknown[0]} is no option here; there are {', '.join(known)}")
