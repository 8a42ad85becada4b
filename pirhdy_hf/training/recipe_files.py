"""A recipe from a YAML file or a mapping, with settings that override it."""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from pirhdy_hf.data.text_files import read_text
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.sources.files import PathLike

from .recipe import Recipe

_SECTIONS = ("model", "sampling")
_PACKAGE = Path(__file__).parents[1]
# A wheel has them inside the package, and a checkout beside it.
SHIPPED_RECIPES = _PACKAGE / "recipes" if (_PACKAGE / "recipes").is_dir() else _PACKAGE.with_name("recipes")


def read_recipe(recipe: PathLike | Mapping[str, object] | None, overrides: Mapping[str, object]) -> Recipe:
    """An override's key may be "section.key". It holds for both phases."""
    if isinstance(recipe, str | os.PathLike):
        settings, source = read_settings(recipe_path(recipe)), str(recipe)
    else:
        settings, source = copy.deepcopy(dict(recipe or {})), "the settings"
    for key, value in _dotted(overrides):
        _override(settings, key, value)
        later = settings.get("then")
        if isinstance(later, dict) and key.partition(".")[0] in later:
            _override(later, key, value)
    plain = {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in settings.items()
    }
    return Recipe.of(plain, source)


def recipe_path(name: PathLike) -> Path:
    """A file, or else the shipped recipe of that name."""
    shipped = {path.stem: path for path in SHIPPED_RECIPES.glob("*.yaml")}
    if Path(name).is_file():
        return Path(name)
    key = Path(name).as_posix().removeprefix("recipes/").removesuffix(".yaml")
    if key not in shipped:
        raise PiRhDyError(
            f"{name}: no such recipe file, and no shipped recipe ({', '.join(sorted(shipped))})"
        )
    return shipped[key]


def _dotted(overrides: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    for key, value in overrides.items():
        if key in _SECTIONS and isinstance(value, Mapping):
            yield from ((f"{key}.{inner}", setting) for inner, setting in value.items())
        else:
            yield key, value


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise yaml.YAMLError(f"{twice[0]} is set twice")
        return super().construct_mapping(node, deep)


# PyYAML takes 1e-1 for text, as it has no decimal point.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_yaml(text: str) -> Any:
    return yaml.load(text, _Loader)


def read_settings(path: Path) -> dict[str, Any]:
    try:
        settings = read_yaml(read_text(path))
    except yaml.YAMLError as error:
        raise PiRhDyError(f"{path}: not a valid recipe ({' '.join(str(error).split())})") from None
    if not isinstance(settings, dict):
        raise PiRhDyError(f"{path}: a recipe is a YAML mapping of settings")
    return settings


def _override(settings: dict[str, Any], key: str, value: Any) -> None:
    section, _, inner = key.partition(".")
    if inner and not isinstance(settings.get(section) or {}, dict):
        raise PiRhDyError(f"--{key}: {section} is not a section")
    settings[section] = {**(settings.get(section) or {}), inner: value} if inner else value
