"""The package's errors and warnings, and the limits on input that some of them report."""

# Clean MIDI's largest file has 415 KB and 41,000 notes; full Lakh has 178,561 files.
MAX_FILE_BYTES = 16 * 2**20
MAX_NOTES = 1_000_000
MAX_EVENTS = 4_000_000
MAX_TRACKS = 4096
MAX_ARCHIVE_MEMBERS = 1_000_000
MAX_QUARTERS = 2**36


class PiRhDyError(ValueError):
    """A problem that the user can fix: a bad file, setting, checkpoint or data set."""


class MidiError(PiRhDyError):
    """One input could not be read. `source` names it and `cause` says why."""

    def __init__(self, source: str, cause: str) -> None:
        super().__init__(source, cause)
        self.source = source
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}"


class NotMidiError(MidiError):
    """The input is empty, or is not a Standard MIDI File."""


class NoNotesError(MidiError):
    """The input is MIDI, but holds no pitched note."""


class LimitError(MidiError):
    """The input is over one of the stated limits."""


class MidiRepairWarning(UserWarning):
    """A damaged file was read; the message says what was repaired."""


def check_limit(source: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise LimitError(source, f"over the limit of {limit:,} {unit}")
