"""Move some of a file's notes to a new track, which sounds as the one that most of them came from."""

from collections import Counter, defaultdict, deque

from pirhdy_tokenization.arrays import Bools
from pirhdy_tokenization.midi.messages import NOTE_OFF, NOTE_ON, TRACK_NAME, Messages
from pirhdy_tokenization.midi.performance import Notes

from .editing import EditableFile, is_onset

Message = tuple[int, int, int, int]


def separate(
    file: EditableFile, notes: Notes, lanes: list[tuple[int, int]], chosen: Bools, name: str
) -> None:
    """`notes` are all that were read from the file, and `lanes` has each track's chunk and channel."""
    places = [
        (*lanes[track], start)
        for track, start in zip(notes.track.tolist(), notes.start.tolist(), strict=True)
    ]
    lowest: dict[tuple[int, ...], int] = {}
    for place, pitch in zip(places, notes.pitch.tolist(), strict=True):
        lowest[place] = min(lowest.get(place, pitch), pitch)
    # A tuned channel sounds at other pitches than it writes, so a note is known by its height in its chord.
    wanted = Counter(
        (*place, pitch - lowest[place])
        for place, pitch, is_chosen in zip(places, notes.pitch.tolist(), chosen.tolist(), strict=True)
        if is_chosen
    )
    main_chunk, main_channel = Counter(key[:2] for key in wanted.elements()).most_common(1)[0][0]
    port = file.ports[main_chunk]
    free = file.free_channel(port)
    channel = main_channel if free is None else free

    # A channel's settings may stand in any chunk of its port. Its own chunk's come last, and so prevail.
    others = [number for number, own in enumerate(file.ports) if own == port and number != main_chunk]
    settings = [
        message
        for number in [*(others if free is not None else []), main_chunk]
        for message in file.chunks[number].channel
        if message[1] & 15 == main_channel and message[1] & 0xF0 > NOTE_ON
    ]
    moved = [message for number, chunk in enumerate(file.chunks) for message in _take(chunk, number, wanted)]
    messages = [
        (tick, status & 0xF0 | channel, first, second) for tick, status, first, second in settings + moved
    ]
    file.add_chunk(Messages(messages, [(0, TRACK_NAME, name.encode())]), port)


def _take(chunk: Messages, number: int, wanted: Counter) -> list[Message]:
    """Removes the wanted notes' messages from a chunk. A release ends the oldest note of its pitch."""
    lowest: dict[tuple[int, int], int] = {}
    for tick, status, pitch, velocity in chunk.channel:
        if is_onset(status, velocity):
            lowest[status & 15, tick] = min(lowest.get((status & 15, tick), pitch), pitch)
    sounding: dict[tuple[int, int], deque[bool]] = defaultdict(deque)
    taken: list[Message] = []
    kept: list[Message] = []
    for message in chunk.channel:
        tick, status, pitch, velocity = message
        is_taken = False
        if is_onset(status, velocity):
            key = (number, status & 15, tick, pitch - lowest[status & 15, tick])
            is_taken = wanted[key] > 0
            wanted[key] -= is_taken
            sounding[status & 15, pitch].append(is_taken)
        elif status & 0xF0 in (NOTE_OFF, NOTE_ON) and sounding[status & 15, pitch]:
            is_taken = sounding[status & 15, pitch].popleft()
        (taken if is_taken else kept).append(message)
    chunk.channel = kept
    return taken
