"""What a worker process makes of a file for a model. Defined here, so that workers start without torch."""

from dataclasses import dataclass

from pirhdy_tokenization.features.song_inputs import PreparedSong
from pirhdy_tokenization.sources.files import Source

from .parser import MidiInput, Parser
from .song import Song


@dataclass(frozen=True)
class SongReader:
    """Prepares songs for the paper's model."""

    parser: Parser
    with_song_inputs: bool

    def prepare(self, midi: "MidiInput | Song", name: str) -> PreparedSong:
        song = midi if isinstance(midi, Song) else self.parser.parse(midi, name)
        return PreparedSong.of(song, self.with_song_inputs)

    def __call__(self, source: Source) -> PreparedSong:
        return self.prepare(source.content(), source.path)
