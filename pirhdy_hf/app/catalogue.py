"""What the app reads of an index beyond its public answers: the songs' MIDI files, and a map of them."""

from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from pirhdy_hf.data.facts import tag_groups
from pirhdy_hf.data.index_storage import IndexStorage, Memory
from pirhdy_hf.data.naming import stable_hash
from pirhdy_hf.data.store.entries import VECTOR
from pirhdy_hf.index.index import PiRhDyIndex
from pirhdy_hf.index.models import Models
from pirhdy_hf.index.styles import QUICK_SONGS, store_missing_tags, style_vectors
from pirhdy_hf.plots.collection import map_points
from pirhdy_tokenization import PiRhDyError
from pirhdy_tokenization.errors import check_choice
from pirhdy_tokenization.phrases.song import song_to_score
from pirhdy_tokenization.sources.files import Source, as_source

MAX_TSNE_POINTS = 2000
MAX_MAP_POINTS = 20_000
FOLDERS = "folders"


def described(path: str) -> dict[str, str]:
    """Visitors see the names of a song's file and folder. They ask for it by an id that hides the rest."""
    file = PurePath(path)
    return {"song": f"{stable_hash(path):x}", "name": file.name, "folder": file.parent.name}


class Catalogue:
    """It follows the index's updates."""

    def __init__(self, folder: Path, device: str | None) -> None:
        self.index, self.device = PiRhDyIndex.open(folder.absolute(), device=device), device
        self._now = partial(IndexStorage, self.index.folder, Memory())
        self._models = Models(self.index.folder, None, device)

    def has_styles(self) -> bool:
        """Or so few songs that they can be computed on the spot."""
        with self._now() as index:
            return index.settings.style is not None or len(index) <= QUICK_SONGS

    def has_tags(self) -> bool:
        paths = self.index.paths
        return len(paths) <= QUICK_SONGS or bool(self.index.facts(paths[0]).tags)

    def midi(self, wanted: str) -> tuple[Source, bool]:
        """The song of this id, and whether those are its own bytes.

        A file is read only if it is still the one that was indexed. Otherwise, as for a song in an archive,
        the index's note events are played, which have no drums and one tempo.
        """
        with self._now() as index:
            songs = index.kept("ids", lambda: {described(one.path)["song"]: one for one in index.listed()})
            if (song := songs.get(wanted)) is None:
                raise PiRhDyError("this song is no longer in the collection")
            name = described(song.path)["name"]
            if song.is_upload:
                return as_source(index.upload(song).content(), name), True
            if Path(song.path).is_file() and (source := as_source(song.path)).md5() == song.md5:
                return as_source(source.content(), name), True
            if song.notes is None:
                raise PiRhDyError(f"{name}: has only drums, and its file is gone")
            return as_source(song_to_score(index.events(song)).dumps_midi(), name), False

    def song_map(self, colour: str) -> list[dict[str, Any]]:
        """Each song with its `place`, and its `group`: its folder, or its likeliest tag of this kind."""
        check_choice("colour", colour, (*tag_groups(), FOLDERS))
        if colour != FOLDERS:
            with self._now() as index:
                store_missing_tags(index, self._models)
        with self._now() as index:
            places = index.kept("map", partial(self._places, index))
            songs = [described(index.numbered(number).path) for number in places]
            groups = [song["folder"] for song in songs]
            if colour != FOLDERS:
                (numbers, table), tags = index.fact_table(), tag_groups()[colour]
                likeliest = np.argmax([table.probability(tag) for tag in tags], axis=0)
                by_number = dict(zip(numbers.tolist(), likeliest.tolist(), strict=True))
                groups = [tags[by_number[number]] for number in places]
        each = zip(songs, places.values(), groups, strict=True)
        return [{**song, "place": place, "group": group} for song, place, group in each]

    def _places(self, index: IndexStorage) -> dict[int, list[float]]:
        """From 0 to 1, by the songs' numbers. Songs of a like style lie close, if the index has styles."""
        if self.has_styles():
            fingerprint = self._models.style_fingerprint(index.settings)
            blocks = style_vectors(index, fingerprint, partial(self._models.style, index.settings))
        else:
            blocks = index.all_vectors(VECTOR)
        rows = [row for block in blocks for row in zip(block.numbers.tolist(), block.matrix, strict=True)]
        rows = rows[:: len(rows) // MAX_MAP_POINTS + 1]
        points = map_points(np.array([vector for _, vector in rows]), MAX_TSNE_POINTS)
        shares = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9)
        return dict(zip((number for number, _ in rows), shares.tolist(), strict=True))
