"""What configs, models and tokenizers share on the Hub: the push, and their names for the Auto classes."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from huggingface_hub import CommitInfo

from pirhdy_hf.hub.checkpoint_push import push_saved
from pirhdy_hf.hub.destination import Destination
from pirhdy_hf.hub.saving import REMOTE_FILE

# The public classes of each `model_type`.
AUTO_CLASSES = {
    "pirhdy": {
        "AutoConfig": "PiRhDyConfig",
        "AutoModel": "PiRhDyModel",
        "AutoModelForPreTraining": "PiRhDyForPreTraining",
        "AutoModelForSequenceClassification": "PiRhDyForGenreClassification",
    },
    "pirhdy_v2": {
        "AutoConfig": "PiRhDyV2Config",
        "AutoModel": "PiRhDyV2Model",
        "AutoModelForPreTraining": "PiRhDyV2ForPreTraining",
        "AutoModelForSequenceClassification": "PiRhDyV2ForSequenceClassification",
        "AutoModelForTokenClassification": "PiRhDyV2ForTokenClassification",
    },
}
TOKENIZER_CLASSES = {"pirhdy": "PiRhDyTokenizer", "pirhdy_v2": "PiRhDyV2Tokenizer"}


def write_remote_code(folder: Path, model_type: str) -> None:
    """Remote code cannot import from subpackages, so it only imports from the installed package."""
    classes = sorted([*AUTO_CLASSES[model_type].values(), TOKENIZER_CLASSES[model_type]])
    lines = [
        '"""Loads this checkpoint with the installed `pirhdy-hf` package."""',
        f"from pirhdy_hf import {', '.join(classes)}",
        f"__all__ = {json.dumps(classes)}",
    ]
    (folder / REMOTE_FILE).write_text("\n\n".join(lines) + "\n", encoding="utf-8")


class Publishable:
    save_pretrained: Callable[..., object]

    def push_to_hub(self, repo_id: str, **options: str | int | bool | list[str] | None) -> CommitInfo:
        """Publish in one commit what `save_pretrained` writes. A card that you edited is kept.

        Args:
            repo_id: The Hub repository, as "org/repo". Push a model and its tokenizer to the same one.
            **options: `private`, `token`, `revision`, `commit_message`, `commit_description`, `create_pr`,
                `tags` for the card, and `max_shard_size` for a model's weights, which replace earlier ones.

        Returns:
            The commit, with its `oid` and `commit_url`.

        Raises:
            PiRhDyError: If the push fails, or an option is unknown.
        """
        size = options.pop("max_shard_size", None)
        save = partial(self.save_pretrained, max_shard_size=size) if size else self.save_pretrained
        return self._push(save, Destination.of(repo_id, **options))

    def _push(self, save: Callable[[str], object], to: Destination) -> CommitInfo:
        return push_saved(save, to, None)

    @classmethod
    def register_for_auto_class(cls, auto_class: object = None) -> None:
        """Do nothing, or transformers would copy the package's source whenever remote code is saved.

        Args:
            auto_class: Ignored.
        """
