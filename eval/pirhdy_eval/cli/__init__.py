"""The `pirhdy-eval` command."""

from pirhdy_hf.cli.common import new_app, run

from . import collection, fitting, general, gpu, listening, paper, reading
from .options import reporting, sparing_inputs

app = new_app("Measure PiRhDy checkpoints beside baselines. See docs/results.")

for verb in (
    paper.completion,
    paper.accompaniment,
    paper.genre,
    paper.genre_checkpoints,
    paper.ablation,
    paper.own_model,
    collection.search,
    collection.dedupe,
    collection.find,
    collection.compare,
    collection.suggestions,
    reading.melody,
    reading.beats,
    reading.melody_notes,
    listening.analysis,
    listening.triads,
    listening.harmonize,
    listening.tags,
    listening.words,
    general.transfer,
    general.speed,
):
    app.command()(sparing_inputs(reporting(verb)))
for command in (fitting.fit_finders, fitting.fit_surprise, fitting.fit_beats, fitting.teach):
    app.command()(sparing_inputs(command))
app.command()(fitting.download)
app.command()(fitting.training_songs)
app.command()(gpu.gpu_check)


def main() -> None:
    run(app)
