"""Give an end to notes that a file never releases."""

from dataclasses import replace

import numpy as np

from pirhdy_tokenization.arrays import Bools

from .performance import Notes

UNRELEASED = -1
UNRELEASED_QUARTERS = 4
# Text or noise inside a track reads as note-ons of many pitches that nothing releases.
MAX_STUCK_PITCHES, MAX_STUCK_NOTES, FEW_PITCHES = 16, 128, 6


def close_unreleased(notes: Notes, ticks_per_quarter: int) -> tuple[Notes, Bools, list[str]]:
    """Returns the notes with real ends, which of them had one already, and warnings.

    Readers pair each release with the oldest note of its pitch, so one lost release lengthens
    all later notes of that pitch. There, each note takes the first release after its onset.
    """
    stuck = notes.end == UNRELEASED
    if not stuck.any():
        return notes, ~stuck, []
    lane = notes.track * 128 + notes.pitch
    lanes = np.unique(lane[stuck])
    stuck_pitches = np.bincount(lanes // 128, minlength=int(notes.track.max()) + 1)
    many = np.bincount(notes.track, stuck) > MAX_STUCK_NOTES
    garbage = stuck & (stuck_pitches > np.where(many, FEW_PITCHES, MAX_STUCK_PITCHES))[notes.track]
    garbage &= np.isin(notes.track, notes.track[~stuck])

    end = notes.end.copy()
    by_lane = np.argsort(lane, kind="stable")
    bounds = np.searchsorted(lane[by_lane], [lanes, lanes + 1])
    for first, last in bounds.T:
        rows = by_lane[first:last]
        releases = np.append(np.sort(end[rows][~stuck[rows]]), UNRELEASED)
        own = releases[np.searchsorted(releases[:-1], notes.start[rows], side="right")]
        end[rows] = np.where(
            own == UNRELEASED, notes.start[rows] + UNRELEASED_QUARTERS * ticks_per_quarter, own
        )

    warnings = []
    if closed := int((stuck & ~garbage).sum()):
        warnings.append(f"{closed} never-released note(s) were given an end")
    if garbage.any():
        warnings.append(f"{int(garbage.sum())} never-released notes were dropped as garbage")
    return replace(notes, end=end)[~garbage], ~stuck[~garbage], warnings
