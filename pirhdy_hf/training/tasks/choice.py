"""The tasks by name."""

from typing import Any

from .base import Task
from .genre import GenreTask
from .notes import NotesTask
from .pretrain import PretrainTask
from .ranking import AccompanimentTask, CompletionTask
from .song import SongTask

TASKS: dict[str, type[Task[Any]]] = {
    "pretrain": PretrainTask,
    "completion": CompletionTask,
    "accompaniment": AccompanimentTask,
    "genre": GenreTask,
    "song": SongTask,
    "notes": NotesTask,
}
