"""Genre: whole songs with their labels. Under a frozen encoder, each song is encoded once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import torch
from accelerate import PartialState
from accelerate.utils import gather_object, send_to_device
from safetensors import safe_open
from safetensors.numpy import save_file

from pirhdy_hf.data.columns.rows import Row, song_from_row
from pirhdy_hf.data.columns.vector_tables import SONG
from pirhdy_hf.data.naming import artist_key, stable_hash
from pirhdy_hf.models.classification import MULTI_LABEL, REGRESSION, SINGLE_LABEL, best_threshold
from pirhdy_hf.models.encoder import Embedded, Encoder
from pirhdy_hf.models.network import as_tensors
from pirhdy_hf.models.pirhdy.encoder import PhraseEncoder
from pirhdy_hf.outputs import OutputFolder
from pirhdy_hf.training.recipe import Recipe
from pirhdy_hf.training.sampler import Batch, Sampler
from pirhdy_hf.training.state import STATE_FILE
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.arrays import Arrays, Floats, Ints
from pirhdy_tokenization.phrases.features.model_inputs import PreparedSong, SongInputs

from .base import LABEL_CREDITS
from .phrases import PhraseSampler, PhraseTask, song_of
from .song import DrawnSongs, WholeSongSampler


class GenreSampler(WholeSongSampler):
    def is_parsed(self, row: Row) -> bool:
        if not row.keys() & {"label", "labels"}:
            raise PiRhDyError('the task "genre" takes rows with a song and its `labels`')
        return super().is_parsed(row)

    def draw(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> DrawnSongs:
        labels = np.asarray(row["labels"] if "labels" in row else row["label"])
        if labels.ndim:
            if self.num_labels is None:
                raise PiRhDyError("rows with lists of labels need PiRhDyCollator(..., num_labels=)")
            labels = multi_hot(labels, self.num_labels)
        return DrawnSongs([SongInputs.of(song_of(row))], labels[None])


def multi_hot(labels: Ints, count: int) -> Floats:
    return np.isin(np.arange(count), labels).astype(np.float32)


class EncodedSongs:
    """The vectors and summaries of songs, by MD5. Each is encoded when it is first asked for."""

    def __init__(self, encoder: Encoder[PreparedSong]) -> None:
        self.encoder = encoder
        self._known: dict[str, Arrays] = {}

    def of(self, rows: Iterable[Row]) -> list[Arrays]:
        md5s = []

        def unknown() -> Iterator[tuple[str, PreparedSong]]:
            for row in rows:
                md5s.append(row["md5"])
                if row["md5"] not in self._known:
                    yield row["md5"], PreparedSong.of(song_from_row(row), with_song_inputs=True)

        for md5, song in self.encoder.stream(unknown(), SONG):
            assert isinstance(song, Embedded) and song.prepared.inputs is not None
            self._known[md5] = {"song_vectors": song.vectors, "song_summaries": song.prepared.inputs.summary}
        return [self._known[md5] for md5 in md5s]

    def share_out(self, rows: Iterable[Row], stored: Path) -> None:
        """Each process encodes its part of the rows for all, unless all find them `stored`."""
        state = PartialState()
        if all(gather_object([stored.exists()])):
            with safe_open(stored, "np") as file:
                tables = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
                md5s = file.metadata()["md5s"].split()
            self._known |= {
                md5: {name: table[row] for name, table in tables.items()} for row, md5 in enumerate(md5s)
            }
            return
        self.of(islice(rows, state.process_index, None, state.num_processes))
        for part in gather_object([self._known]):
            self._known |= part

    def store(self, path: Path) -> None:
        save_file(stacked(list(self._known.values())), path, {"md5s": " ".join(self._known)})


def stacked(songs: Sequence[Arrays]) -> Arrays:
    return {name: np.stack([song[name] for song in songs]) for name in songs[0]}


class EncodedGenreSampler(PhraseSampler[Arrays]):
    """Batches of song vectors instead of note events. `recalled` has the kernel regression's scores."""

    def __init__(self, plain: Sampler[Any], encoded: EncodedSongs, recalled: Arrays) -> None:
        super().__init__(plain.tokenizer, plain.sampling, plain.num_labels)
        self.encoded, self.recalled = encoded, recalled
        self._drawn: dict[str, Arrays] = {}

    def draw(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> Arrays:
        if (md5 := row["md5"]) not in self._drawn:
            labels = multi_hot(row["labels"], self.num_labels or 0)
            recalled = {"recalled": self.recalled[md5]} if md5 in self.recalled else {}
            self._drawn[md5] = self.encoded.of([row])[0] | {"labels": labels} | recalled
        return self._drawn[md5]

    def join(self, drawn: Sequence[Arrays]) -> Batch:
        return as_tensors(stacked(drawn))


class GenreTask(PhraseTask):
    sampler_class = GenreSampler

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        if self.model.config.problem_type == REGRESSION:
            raise PiRhDyError("the task genre learns classes; for a regression, use `pirhdy finetune`")
        self._unstored: tuple[EncodedSongs, Path] | None = None
        if self.model.config.freeze_encoder:
            self.model.to(PartialState().device)
            encoded = self._encode_songs()
            self.sampler = EncodedGenreSampler(self.sampler, encoded, self._fit_head(encoded))

    def _encode_songs(self) -> EncodedSongs:
        encoded = EncodedSongs(PhraseEncoder(self.model, self.tokenizer))
        songs = (self.data_hash(), self.songs.config, self.recipe.train_share)
        key = stable_hash(f"{encoded.encoder.fingerprint()} {songs}")
        path = Path(self.recipe.output_dir, STATE_FILE).with_name(f"songs-{key:016x}.safetensors")
        encoded.share_out(self.songs.once(), path)
        self._unstored = None if path.exists() else (encoded, path)
        return encoded

    def keep_for_resuming(self, output: OutputFolder) -> None:
        if self._unstored is not None:
            encoded, path = self._unstored
            with output.writing(path.relative_to(output.path).as_posix()) as temporary:
                encoded.store(temporary)

    def dataset_config(self) -> str:
        return self.recipe.genre_config

    def learnt_labels(self) -> Sequence[str]:
        return LABEL_CREDITS

    def model_settings(self) -> dict[str, Any]:
        names = self.dataset.manifest.labels[self.songs.config]
        several = any(len(row["labels"]) > 1 for row in self.counted_rows())
        return super().model_settings() | {
            "remembered_songs": 0,  # a genre head is fitted to its songs anew
            "problem_type": MULTI_LABEL if several or len(names) == 1 else SINGLE_LABEL,
            "id2label": dict(enumerate(names)),
            "label2id": {name: number for number, name in enumerate(names)},
        }

    def _fit_head(self, encoded: EncodedSongs) -> Arrays:
        """Fits the kernel regression. Returns its scores for each song as if its artist were unknown."""
        songs = stacked(encoded.of(self.songs.once()))
        md5s, labels, artists = [], [], []
        for row in self.songs.once():
            md5s.append(row["md5"])
            labels.append(multi_hot(row["labels"], self.model.config.num_labels))
            artists.append(stable_hash(artist_key(row["artist"])) >> 1 if row["artist"] else row["group"])
        inputs = songs | {"labels": np.stack(labels), "artists": np.array(artists, dtype=np.int64)}
        recalled = self.model.genre_head.fit(**as_tensors(inputs, self.model.device))
        return dict(zip(md5s, recalled.cpu().numpy(), strict=True))

    @torch.no_grad()
    def finish(self, validation: list[Batch]) -> None:
        """Also measures the accuracy, and chooses the threshold if a song can have several labels."""
        super().finish(validation)
        model = self.model.eval()
        if not validation:
            return
        logits = torch.cat(
            [model(**send_to_device(batch, model.device)).logits for batch in validation]
        ).cpu()
        labels = torch.cat([batch["labels"] for batch in validation]).numpy() > 0
        self.scores["accuracy"] = float(labels[np.arange(len(labels)), logits.argmax(1).numpy()].mean())
        if model.config.problem_type == MULTI_LABEL:
            model.config.threshold = best_threshold(model.probabilities(logits).numpy(), labels)
