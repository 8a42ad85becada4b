"""What differs between tasks: the model, its tokenizer, and how songs become batches."""

import difflib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch
from transformers import set_seed

from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.phrases import Phrases

from .. import auto
from ..data.collator import Batch, PiRhDyCollator, Row
from ..data.naming import VALIDATION
from ..data.rows import phrases_from_row, song_from_row
from ..data.store import Store
from ..embedder import PiRhDyEmbedder
from ..modeling_pirhdy import PiRhDyHeadModel
from ..modeling_song import MULTI_LABEL, SINGLE_LABEL
from ..song_inputs import PHRASE, SongInputs
from .feed import Feed
from .recipe import Recipe

MODELS: dict[str, Any] = {
    "pretrain": auto.PiRhDyForPreTraining,
    "completion": auto.PiRhDyForMelodyCompletion,
    "accompaniment": auto.PiRhDyForAccompaniment,
    "genre": auto.PiRhDyForGenreClassification,
    "song": auto.PiRhDyForSongEmbedding,
}
CENTRE_SONGS, CENTRE_PHRASES = 512, 4
COUNTED_SONGS = 20_000  # the chords, motifs and statistics of a corpus are counted from this many songs


def check_tokenizer(tokenizer: auto.PiRhDyTokenizer, checkpoint: str, store: Store) -> None:
    for name, value in store.manifest.tokenizer.items():
        if getattr(tokenizer, name) != value:
            detail = "" if name == "finders" else f" ({value!r} and {getattr(tokenizer, name)!r})"
            raise PiRhDyError(
                f"{store.name} and {checkpoint} differ in the tokenizer setting {name}{detail}; "
                f"rebuild the data set with --tokenizer {checkpoint}"
            )


class Job:
    def __init__(self, recipe: Recipe, store: Store | None = None) -> None:
        self.recipe = recipe
        check_model_settings(recipe.model)
        self.store = store or Store.open(recipe.dataset, recipe.dataset_revision)
        self.feed = Feed(self.store, recipe)
        self.tokenizer = self._tokenizer()
        set_seed(recipe.seed)
        self.model = self._model()
        self.collator = PiRhDyCollator(
            self.tokenizer, recipe.task, self.model.config.num_labels, **dict(recipe.sampling)
        )
        self.feed.serves = self.collator._serves

    def _counted(self) -> Iterator[Row]:
        return islice(self.feed.once(), COUNTED_SONGS)

    def _tokenizer(self) -> auto.PiRhDyTokenizer:
        view: dict[str, Any] = {"view": self.recipe.view} if self.recipe.view else {}
        if self.recipe.init_from is None:
            blank = auto.PiRhDyTokenizer(**self.store.manifest.tokenizer, **view)
            return blank.train_new_from_iterator(map(song_from_row, self._counted()))
        tokenizer = auto.PiRhDyTokenizer.from_pretrained(self.recipe.init_from, **view)
        check_tokenizer(tokenizer, self.recipe.init_from, self.store)
        return tokenizer

    def _model(self) -> PiRhDyHeadModel:
        recipe = self.recipe
        settings: dict[str, Any] = {"freeze_encoder": False, "chroma_vocab_size": self.tokenizer.vocab_size}
        if recipe.task == "genre":
            settings["remembered_songs"] = 0  # a genre head is fitted to its songs anew
            names = self.store.manifest.labels[self.feed.config]
            several = any(len(row["labels"]) > 1 for row in self._counted())
            settings["problem_type"] = MULTI_LABEL if several or len(names) == 1 else SINGLE_LABEL
            settings |= {
                "id2label": dict(enumerate(names)),
                "label2id": {name: i for i, name in enumerate(names)},
            }
        settings |= recipe.model
        if recipe.init_from is None:
            model, fitted = MODELS[recipe.task](auto.PiRhDyConfig(**settings)), False
        else:
            stored = auto.PiRhDyConfig.from_pretrained(recipe.init_from)
            model, fitted = self._continued(stored, settings), stored.song_encoder
        encoder = model.pirhdy.song_encoder
        if encoder is not None and not fitted:
            summaries, motifs = [], []
            for row in self._counted():
                inputs = SongInputs.of(song_from_row(row))
                summaries.append(inputs.summary)
                motifs.append(inputs.motifs.ids.astype(np.int32))
            encoder.standardise.fit(torch.from_numpy(np.stack(summaries)))
            if encoder.motifs is not None:
                encoder.motifs.fit(motifs)
        return model

    def _continued(self, stored: auto.PiRhDyConfig, settings: dict[str, Any]) -> PiRhDyHeadModel:
        """The checkpoint's encoder, and its head too if that is the same head."""
        name, kind = str(self.recipe.init_from), MODELS[self.recipe.task]
        model = kind(auto.PiRhDyConfig(**stored.to_dict() | settings))
        same = stored.architectures == [kind.__name__] and stored.id2label == model.config.id2label
        source, target = (
            (kind.from_pretrained(name), model)
            if same
            else (auto.PiRhDyModel.from_pretrained(name), model.pirhdy)
        )
        own = target.state_dict()
        weights = {key: value for key, value in source.state_dict().items() if key in own}
        if clash := [key for key, value in weights.items() if value.shape != own[key].shape]:
            raise PiRhDyError(f"{name}: its {clash[0]} does not fit the recipe's model settings")
        target.load_state_dict(weights, strict=False)
        return model

    def draw(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> Any:
        return self.collator._draw(row, rng, augmented)

    def join(self, drawn: list[Any]) -> Batch:
        return self.collator._join(drawn)

    def batches(self, start: int = 0, rank: int = 0, processes: int = 1) -> Iterator[Batch]:
        """Endless, from song number `start`. Each process takes its slice of every global batch."""
        songs, size = self.feed.numbered(start), self.recipe.batch_size
        while True:
            drawn = []
            for number, fetch in list(islice(songs, size * processes))[rank * size : (rank + 1) * size]:
                rng = np.random.default_rng([self.recipe.seed, number, 1])
                drawn.append(self.draw(fetch(rng), rng))
            yield self.join(drawn)

    def held_out(self, split: str = VALIDATION, songs: int | None = None) -> list[Batch]:
        """The same batches at every call and for every seed; none if the split has nothing for the task."""
        if not self.store.has(self.feed.config, split):
            return []
        feed, size = (
            Feed(self.store, self.recipe.model_copy(update={"seed": 0}), split),
            self.recipe.batch_size,
        )
        feed.serves, drawn = self.collator._serves, []
        count = sum(1 for _ in islice(feed.once(), self.recipe.eval_songs if songs is None else songs))
        for number, fetch in islice(feed.numbered(), count):
            rng = np.random.default_rng(number)
            drawn.append(self.draw(fetch(rng), rng, augmented=False))
        return [self.join(drawn[at : at + size]) for at in range(0, len(drawn), size)]

    def finish(self, validation: list[Batch]) -> None:
        """Called on the final weights, before they are saved."""
        if not self.model.config.freeze_encoder:
            rng, base = np.random.default_rng(0), self.model.pirhdy
            songs = map(phrases_from_row, islice(self.feed.once(), CENTRE_SONGS))
            phrases = Phrases.concatenate(
                [song.take(rng.integers(len(song), size=CENTRE_PHRASES)) for song in songs]
            )
            vectors = PiRhDyEmbedder(base, self.tokenizer)._of_phrases(phrases, PHRASE)
            base.centre += torch.from_numpy(vectors.mean(axis=0)).to(base.centre)


def check_model_settings(settings: dict[str, Any]) -> None:
    own = [*auto.PiRhDyConfig.__annotations__, "problem_type"]
    defaults = auto.PiRhDyConfig()
    for key, value in settings.items():
        if key not in own:
            hint = "".join(f" (did you mean {close!r}?)" for close in difflib.get_close_matches(key, own, 1))
            raise PiRhDyError(f"unknown setting 'model.{key}'{hint}")
        kind = type(getattr(defaults, key))
        if kind in (bool, int, float) and type(value) is not kind and (kind, type(value)) != (float, int):
            raise PiRhDyError(f"model.{key} must be of type {kind.__name__}, not {value!r}")
