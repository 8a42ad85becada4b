"""Which setup serves a recipe."""

from pirhdy_hf.data.stored import StoredDataset
from pirhdy_hf.training.recipe import Recipe

from .base import Setup
from .genre import GenreSetup
from .notes import NotesSetup
from .phrases import PhraseSetup


def setup_class(recipe: Recipe) -> type[Setup]:
    if recipe.task == "notes":
        return NotesSetup
    return GenreSetup if recipe.task == "genre" else PhraseSetup


def new_setup(recipe: Recipe, dataset: StoredDataset | None = None) -> Setup:
    return setup_class(recipe)(recipe, dataset)
