"""From the notes as either reader found them to what the file means."""

from dataclasses import replace

import numpy as np

from pirhdy_tokenization.errors import MAX_TRACKS, check_limit
from pirhdy_tokenization.midi.performance import Notes, Performance
from pirhdy_tokenization.midi.routing import Routing

from .parts import find_parts, rotating_through_drums
from .releases import close_unreleased
from .unpitched import find_drum_tracks, find_keyswitches


def interpret(performance: Performance, routing: Routing | None, source: str) -> Performance:
    """Settle drums, programs, the ends of notes, parts and keyswitches. A score has no `routing`."""
    check_limit(source, len(performance.names), MAX_TRACKS, "tracks")
    performance = _settle_drums(performance, routing)
    programs, pedals = performance.programs, performance.pedals
    if routing:
        programs, pedals = routing.programs(programs, performance.notes), routing.pedals(pedals)
    notes, released, warnings = close_unreleased(performance.notes, performance.ticks_per_quarter, routing)
    performance = replace(performance, notes=notes, released=released, programs=programs, pedals=pedals)
    performance = replace(performance, parts=find_parts(performance, routing))
    keyswitches = find_keyswitches(performance)
    if keyswitches.any():
        warnings.append(f"{int(keyswitches.sum())} note(s) far outside their part were taken for keyswitches")
    lanes = [(lane.chunk, lane.channel) for lane in routing.lanes] if routing else []
    return replace(
        performance, keyswitches=keyswitches, lanes=lanes, warnings=(*performance.warnings, *warnings)
    )


def _settle_drums(performance: Performance, routing: Routing | None) -> Performance:
    to_drums, to_pitches = find_drum_tracks(performance, routing), rotating_through_drums(performance)
    if not to_drums and not to_pitches:
        return performance
    notes, drums = performance.notes, performance.drums
    leaving, joining = np.isin(notes.track, to_drums), np.isin(drums.track, to_pitches)
    programs = [  # symusic gives a drum track the program of its kit
        performance.programs[track - 1] if track in to_pitches else program
        for track, program in enumerate(performance.programs)
    ]
    guesses = [f"track {track} is not on channel 10, but was taken for drums" for track in to_drums]
    return replace(
        performance,
        notes=Notes.concatenate([notes[~leaving], drums[joining]]),
        drums=Notes.concatenate([drums[~joining], notes[leaving]]),
        programs=programs,
        warnings=(*performance.warnings, *guesses),
    )
