"""The flags of `pirhdy train`, which are the keys of a recipe."""

from collections.abc import Sequence
from typing import Any

import yaml

from pirhdy_hf.training.recipe_files import read_yaml
from pirhdy_tokenization import PiRhDyError


def parse_flags(arguments: Sequence[str]) -> tuple[str | None, dict[str, Any]]:
    """An optional recipe file, then `--key value`, `--key=value` or `--section.key value`."""
    flags: dict[str, Any] = {}
    rest = list(arguments)
    while rest:
        word = rest.pop(0)
        if not word.startswith("--"):
            if "recipe" in flags:
                raise PiRhDyError(f"{word}: expected a flag such as --max_steps 100")
            flags["recipe"] = word
            continue
        key, given, value = word[2:].partition("=")
        key = key.replace("-", "_")
        if not given:
            value = rest.pop(0) if rest and not rest[0].startswith("--") else "true"
        literal = key.startswith("model.") or value.lower() in ("true", "false", "null")
        try:
            flags[key] = read_yaml(value) if literal else value
        except yaml.YAMLError:
            raise PiRhDyError(f"--{key}: cannot read the value {value!r}") from None
    return flags.pop("recipe", None), flags
