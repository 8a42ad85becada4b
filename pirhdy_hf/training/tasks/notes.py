"""Pretraining the note encoder: two windows of each song, with some features replaced or hidden."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import torch
from tqdm.auto import tqdm

from pirhdy_hf.data.columns.annotation_rows import song_labels_from_row
from pirhdy_hf.data.columns.note_rows import PARTS_OF_A_BEAT, notes_from_row
from pirhdy_hf.data.columns.rows import Row
from pirhdy_hf.data.manifest import NOTES
from pirhdy_hf.data.naming import TRAIN
from pirhdy_hf.heads import GROUPS, NOTE_LEVEL, SONG_LEVEL, STANDARD_HEADS, Head, at_level
from pirhdy_hf.models.network import as_tensors
from pirhdy_hf.models.pirhdy_v2.encoder import NoteEncoder, stack_windows
from pirhdy_hf.models.pirhdy_v2.network import period_class
from pirhdy_hf.models.pirhdy_v2.note_features import BEAT_PHASES
from pirhdy_hf.models.pretrained.modeling import BaseModel
from pirhdy_hf.training.augmentation.note_windows import NoteWindow, draw_windows
from pirhdy_hf.training.sampler import Batch
from pirhdy_hf.training.sampling import Sampling
from pirhdy_hf.training.song_heads import fit_tags, tag_targets
from pirhdy_hf.training.targets import targets_of
from pirhdy_tokenization.arrays import Arrays, Bools, Ints
from pirhdy_tokenization.music import MODES, OCTAVE, PROGRAMS_IN_A_FAMILY
from pirhdy_tokenization.notes.inputs import (
    HIDDEN_DRUM,
    HIDDEN_PITCH,
    IGNORED_LABEL,
    note_arrays,
    token_order,
)
from pirhdy_tokenization.notes.note_list import DRUMS
from pirhdy_tokenization.notes.targets import UNKNOWN
from pirhdy_tokenization.readers import PreparedNotes

from .note_encoder import NoteEncoderTask, NoteRowSampler, set_trained

# The probability that a feature is hidden in one note.
HIDDEN_VELOCITIES = 0.15
HIDDEN_DURATIONS = 0.12
# The probability that it is hidden in all notes of a window.
NO_VELOCITIES = 0.2
NO_DURATIONS = 0.03
NO_PROGRAMS = 0.15
NO_BEATS = 0.55
LARGEST_SHIFT = OCTAVE
PIANOS = 8  # the programs below this
FOURTH_BEAT = 4 * PARTS_OF_A_BEAT  # as it is stored
POOLER_SONGS = 2048  # song vectors are standardised by this many
WHITENING_WINDOWS = 4


class NotesSampler(NoteRowSampler[list[Arrays]]):
    version_share = 0.4

    def repeats(self, row: Row) -> int:
        """Solo piano and bars of two or three beats are rare among sequenced songs, and common elsewhere."""
        if np.max(row["note_program"]) < PIANOS:
            return self.sampling.piano_repeats
        has_short_bars = np.median(row["note_beat"]) > 0 and np.mean(row["note_beat"] >= FOURTH_BEAT) < 0.02
        return self.sampling.short_bar_repeats if has_short_bars else 1

    def draw(self, row: Row, rng: np.random.Generator, augmented: bool = True) -> list[Arrays]:
        """Validation is varied in the same way, as that is the task."""
        sampling, tempo, drawn = self.sampling, np.exp(rng.normal(0, 0.12)), []
        of_the_song = {"group_ids": np.array(row["group"])}
        if of_songs := at_level(self.heads, SONG_LEVEL):
            of_the_song["song_targets"] = tag_targets(row, of_songs)
        # Two takes teach what a song is; two windows of one take, how it is arranged and played.
        is_one_take = sampling.same_take and rng.random() < sampling.same_take
        for take, count in [(row, 2)] if is_one_take else [(row, 1), (row.get("version", row), 1)]:
            for window in draw_windows(take, count, self.tokenizer.model_max_length, tempo, sampling, rng):
                drawn.append(corrupted(window, sampling, rng, at_level(self.heads, NOTE_LEVEL)) | of_the_song)
        return drawn

    def join(self, drawn: Sequence[list[Arrays]]) -> Batch:
        """Every row is padded to the full length, so that all batches of a run have one shape."""
        windows = [window for song in drawn for window in song]
        return dict(self.tokenizer.pad(windows, padding="max_length", return_tensors="pt"))


def corrupted(
    window: NoteWindow, sampling: Sampling, rng: np.random.Generator, heads: Sequence[Head] = STANDARD_HEADS
) -> Arrays:
    """The inputs and labels of one window. It is sorted by the pitches shown, or the order would tell."""
    true, count = window.notes, len(window.notes)
    is_drum, is_flat = true.program == DRUMS, np.ptp(true.velocity) == 0
    shown_pitch = _replaced_pitches(true.pitch, ~is_drum, rng.uniform(0, 2 * sampling.replaced_pitches), rng)
    no_pitch = (rng.random(count) < sampling.hidden_pitches) & (shown_pitch == true.pitch)
    no_velocity, no_duration = rng.random(count) < HIDDEN_VELOCITIES, rng.random(count) < HIDDEN_DURATIONS
    no_programs, no_beats = rng.random() < NO_PROGRAMS, window.played or rng.random() < NO_BEATS
    has_velocity = ~no_velocity & (rng.random() >= NO_VELOCITIES and not is_flat)
    has_duration = ~no_duration & (rng.random() >= NO_DURATIONS)
    merged = window.on_piano or no_programs
    shown = replace(
        true,
        pitch=shown_pitch,
        velocity=true.velocity * has_velocity,
        duration=true.duration * has_duration,
        sustain=true.sustain * has_duration,
        program=np.where(merged & ~is_drum, 0, true.program),
        beat=true.beat * (not no_beats),
    )
    arrays = note_arrays(shown)
    arrays["input_ids"][no_pitch] = np.where(is_drum, HIDDEN_DRUM, HIDDEN_PITCH)[no_pitch]
    arrays["program_ids"][no_programs & ~is_drum] = 0

    has_tracks, timed = ~is_drum & (true.melody != UNKNOWN), (true.beat > 0) & no_beats
    phases = np.rint((true.beat - 1) * BEAT_PHASES).astype(np.int64)
    beats = phases // BEAT_PHASES
    beats[beats >= np.floor(true.beat.max())] = 0  # a note just before the bar line belongs to the downbeat
    tonics, is_minor = np.divmod(true.key - 1, MODES)
    degrees = (shown_pitch - tonics) % OCTAVE + is_minor * OCTAVE
    targets = {
        "shift": (true.pitch - shown_pitch + LARGEST_SHIFT, ~no_pitch & ~is_drum),
        "pitch": (true.pitch, no_pitch),
        "velocity": (true.velocity // 4, no_velocity & (not is_flat)),
        "duration": ((np.log2(true.duration + 0.01) + 6) * 31 / 9, no_duration & ~is_drum),
        "melody": (true.melody, has_tracks),
        "family": (true.program // PROGRAMS_IN_A_FAMILY, merged & ~is_drum),
        "phase": (phases % BEAT_PHASES, timed),
        "beat": (beats, timed),
        "period": (period_class(true.beat_seconds), timed),
        "degree": (degrees, ~no_pitch & ~is_drum & (true.key != UNKNOWN)),
        "track": (true.track, has_tracks & merged),
    }
    values, known = zip(
        *(targets.get(head.name) or targets_of(head.name)(window) for head in heads), strict=True
    )
    highest = [[np.inf if head.kind == GROUPS else head.size - 1] for head in heads]
    lowest = [[-np.inf if head.kind == GROUPS else 0] for head in heads]
    classes = np.rint(np.array(values, dtype=float)).clip(lowest, highest)
    arrays["labels"] = np.where(known, classes, IGNORED_LABEL).astype(np.int64).T
    order, _ = token_order(shown)
    return {name: column[order] for name, column in arrays.items()}


def _replaced_pitches(pitches: Ints, is_pitched: Bools, share: float, rng: np.random.Generator) -> Ints:
    """Mostly by a pitch class that the window has, since a note outside the key is too easy to spot."""
    count, chosen = len(pitches), is_pitched & (rng.random(len(pitches)) < share)
    if not chosen.any():
        return pitches
    familiar = pitches[is_pitched][rng.integers(is_pitched.sum(), size=count)]
    classes = np.where(rng.random(count) < 0.85, familiar, rng.integers(OCTAVE, size=count))
    nearest = (classes - pitches + OCTAVE // 2) % OCTAVE - OCTAVE // 2
    direction = np.where(nearest == 0, 2 * rng.integers(2, size=count) - 1, np.sign(nearest))
    other_octave = (nearest == 0) | (rng.random(count) < 0.15)
    shifts = nearest - OCTAVE * direction * other_octave
    return np.where(chosen, np.minimum(np.maximum(pitches + shifts, 0), 127), pitches)


class NotesTask(NoteEncoderTask):
    sampler_class = NotesSampler
    fits_song_vectors = True

    def new_model(self) -> BaseModel:
        """The encoder moves away from under a song head that the data has no labels for."""
        model = super().new_model()
        for head in at_level(model.heads, SONG_LEVEL):
            set_trained(model, head, any(song_labels_from_row(row, head.name) for row in self.counted_rows()))
        return model

    def finish(self, validation: list[Batch]) -> None:
        """Standardises the song vectors by songs of the mix, and fits the song heads to whole songs."""
        self._fit_pooler()
        if heads := at_level(self.model.heads, SONG_LEVEL):
            self._fit_song_heads(heads)

    def _fit_pooler(self) -> None:
        rng, pooler = np.random.default_rng(0), self.model.pirhdy.pooler
        wanted = min(POOLER_SONGS, self.dataset.manifest.rows[NOTES][TRAIN])
        rows = [fetch(rng) for fetch in islice(self.mixed_songs().endless(), wanted)]
        songs = torch.cat([self._song_vector(row) for row in rows])
        pooler.fit(songs)
        if self.model.config.whitened_layers:
            windows = torch.stack([self._window_vectors(row, rng) for row in rows])
            pooler.fit_whitening((songs - pooler.mean) / pooler.spread, windows)

    def _fit_song_heads(self, heads: Sequence[Head]) -> None:
        vectors, targets = [], []
        for row in tqdm(self.counted_rows(), "Encoding songs for their tags", leave=False, disable=None):
            if (own := tag_targets(row, heads)).max() >= 0:
                vectors.append(self._song_vector(row))
                targets.append(own)
        if vectors:
            stacked = torch.tensor(np.stack(targets)).to(self.model.device)
            fit_tags(self.model.tag_head, heads, torch.cat(vectors), stacked)

    def _song_vector(self, row: Row) -> torch.Tensor:
        song = PreparedNotes.of(notes_from_row(row), transpose=True)
        return NoteEncoder(self.model.pirhdy, self.tokenizer).pooled([song])

    @torch.no_grad()
    def _window_vectors(self, row: Row, rng: np.random.Generator) -> torch.Tensor:
        """Of a few windows of one take, each in a key of its own."""
        size, windows = self.tokenizer.model_max_length, []
        for window in draw_windows(row, WHITENING_WINDOWS, size, 1.0, self.recipe.sampling, rng):
            notes = replace(window.notes, beat=window.notes.beat * (not window.played))
            windows.append(notes[token_order(notes)[0]])
        return self.model.pirhdy.encode(as_tensors(stack_windows(windows), self.model.device)).songs
