"""What a song's page shows, and how a worker process finds it in a file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pirhdy_hf.checkpoint import DEFAULT_ANALYSIS_CHECKPOINT, Checkpoint, listed_heads
from pirhdy_hf.heads import SONG_LEVEL, at_level
from pirhdy_tokenization import NoNotesError, NoteList, Song
from pirhdy_tokenization.beats.header import ESTIMATE, FILE
from pirhdy_tokenization.beats.metre import metre_changes, to_steps
from pirhdy_tokenization.beats.timing import main_tempo, to_seconds
from pirhdy_tokenization.midi.performance import Performance, TimeSignature
from pirhdy_tokenization.midi.words import plain_line, read_words
from pirhdy_tokenization.notes.note_list import DRUMS, list_notes
from pirhdy_tokenization.parser import Parser, read_midi
from pirhdy_tokenization.readers import read_song
from pirhdy_tokenization.sources.files import Source

from .instruments import INSTRUMENTS

MAX_TRACK_NAMES = 128


@dataclass(frozen=True, kw_only=True)
class SongFacts:
    """What there is to say about one song. Texts are the file's own: escape them before they go into HTML.

    Attributes:
        seconds: From the start of the file to the end of its last note.
        metre: The one that lasts longest, such as "3/4"; None if there are no bars to be found.
        tempo: Quarter notes a minute, the median over the notes.
        key: Such as "Eb major"; None for drums alone.
        estimated: Which of "key", "metre" and "tempo" come from the notes, and not from the file's header.
        instruments: General MIDI's, such as "alto sax" and "drums". The one with the most notes is first.
        track_names: Those of the tracks with notes, each once.
        title: The title that the file states, or "".
        copyright: Its copyright notice, or "".
        lyrics: Its lyrics in lines and verses, or "".
        tags: Every genre, decade and mood with its probability, likeliest first, as `analyze` gives them.
            They are always estimates. Empty if no model has heard the song.

    Examples:
        >>> from pirhdy_hf import inspect_files
        >>> facts = next(inspect_files("songs/waltz.mid"))
        >>> facts.metre, facts.key, facts.estimated
        ('3/4', 'C major', ['key'])
    """

    seconds: float
    metre: str | None
    tempo: float
    key: str | None
    estimated: list[str] = field(default_factory=list)
    instruments: list[str] = field(default_factory=list)
    track_names: list[str] = field(default_factory=list)
    title: str = ""
    copyright: str = ""
    lyrics: str = ""
    tags: dict[str, float] = field(default_factory=dict)


@cache
def tag_groups() -> dict[str, Sequence[str]]:
    """The names of the "tags" (the genres), the "decades" and the "moods"."""
    heads = listed_heads(Checkpoint.open(DEFAULT_ANALYSIS_CHECKPOINT).config)
    return {head.name: head.labels for head in at_level(heads, SONG_LEVEL)}


@dataclass(frozen=True)
class ReadFile:
    """All that comes of reading a file once. `facts` have no tags yet, and drums alone make no `song`."""

    name: str
    facts: SongFacts
    song: Song | None
    performance: Performance

    @property
    def warnings(self) -> tuple[str, ...]:
        return (self.song or self.performance).warnings

    def notes(self) -> NoteList:
        """What the note encoder reads."""
        return list_notes(self.performance, self.name)


def read_with_facts(
    source: Source, parser: Parser | None = None, performance: Performance | None = None
) -> ReadFile:
    """`performance` is the song's, if it has been read already."""
    parser, performance = parser or Parser(), performance or read_midi(source.midi(), source.path)
    is_parsed = isinstance(source.data, Song)
    try:
        song = read_song(source, parser) if is_parsed else parser.arrange(performance, source.path)
    except NoNotesError:
        if not len(performance.drums):
            raise
        song = None

    playing = sorted({*performance.notes.tracks(), *performance.drums.tracks()})
    names = dict.fromkeys(plain_line(performance.names[track]) for track in playing)
    first_track_plays = not performance.lanes or any(performance.lanes[track][0] == 0 for track in playing)
    words = read_words(source.content(), source.path, first_track_plays)
    last_tick = max(notes.end.max(initial=0) for notes in (performance.notes, performance.drums))
    seconds = to_seconds(np.array([max(last_tick, performance.last_onset())]), performance)
    metre, tempo = _metre(performance, song, parser), song.tempo if song else main_tempo(performance)
    is_header = song is None or song.grid == FILE or (song.grid != ESTIMATE and not is_parsed)
    is_stated = {
        "key": song is None,
        "metre": metre is None or (is_header and metre in map(metre_name, performance.time_signatures)),
        "tempo": is_header and abs(tempo / main_tempo(performance) - 1) < 0.25,  # mending doubles or halves
    }
    facts = SongFacts(
        seconds=round(float(seconds[0]), 2),
        metre=metre,
        tempo=tempo,
        key=song.key if song else None,
        estimated=[name for name, stated in is_stated.items() if not stated],
        instruments=_instruments(performance),
        track_names=[name for name in names if name][:MAX_TRACK_NAMES],
        title=words.title,
        copyright=words.copyright,
        lyrics=words.lyrics,
    )
    return ReadFile(source.path, facts, song, performance)


def metre_name(signature: TimeSignature) -> str:
    return f"{signature.numerator}/{signature.denominator}"


def _metre(performance: Performance, song: Song | None, parser: Parser) -> str | None:
    """A metre of one beat says nothing about bars. If such a one prevails, they are found from the notes."""
    on_grid = parser.on_grid(performance) if song and len(song.time_signatures) > 1 else performance
    metre = song.time_signatures[0] if song and on_grid is performance else _prevailing(on_grid)
    if metre.numerator == 1 and song:
        metre = _prevailing(parser.on_grid(replace(performance, time_signatures=[TimeSignature(0, 1, 4)])))
    return None if metre.numerator == 1 else metre_name(metre)


def _prevailing(performance: Performance) -> TimeSignature:
    """The metre that lasts longest between the first note and the last."""
    resolution = performance.ticks_per_quarter
    changes = metre_changes(performance.time_signatures, resolution)
    onsets = to_steps(np.append(performance.notes.start, performance.drums.start), resolution)
    first, end = onsets.min(), onsets.max() + 1
    steps: Counter[TimeSignature] = Counter()
    lengths = np.diff(np.clip([*(change.time for change in changes), end], first, end))
    for change, length in zip(changes, lengths.tolist(), strict=True):
        steps[replace(change, time=0)] += length
    return steps.most_common(1)[0][0]


def _instruments(performance: Performance) -> list[str]:
    tracks = performance.notes.track[~performance.keyswitches]
    notes = np.bincount(np.array(performance.programs)[tracks], minlength=len(INSTRUMENTS))
    notes[DRUMS] = len(performance.drums)
    return [INSTRUMENTS[program] for program in np.argsort(-notes, kind="stable") if notes[program]]
