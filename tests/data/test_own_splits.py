"""A user's table decides labels, splits and groups, and the way in which files are named changes nothing."""

import pytest

import midi
from pirhdy_hf import PiRhDyError, build_dataset, finetune, merge_datasets
from pirhdy_hf.data.naming import SPLITS
from pirhdy_hf.data.stored import StoredDataset


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    return midi.write_classes(tmp_path_factory.mktemp("classes") / "moods", count=12)


def table(classes, folder, header, row):
    lines = [
        f"{path.relative_to(classes)},{row(n, path)}" for n, path in enumerate(sorted(classes.rglob("*.mid")))
    ]
    (folder / "labels.csv").write_text("\n".join([header, *lines]))
    return folder / "labels.csv"


def rows_of(folder, config="genre"):
    dataset = StoredDataset.open(folder)
    return {
        row["path"].partition("/")[2]: row | {"split": split}
        for split in dataset.manifest.rows[config]
        for row in dataset.table(split, config)
    }


def test_a_column_of_splits_is_obeyed_through_a_merge(classes, tmp_path):
    names = ['"Bach, J. S."', "None"]
    labels = table(
        classes, tmp_path, "path,composer,year,split", lambda n, _: f"{names[n % 2]},1700,{SPLITS[n % 3]}"
    )
    with pytest.raises(PiRhDyError, match="composer, year; choose with --label-column"):
        build_dataset(classes, tmp_path / "data", labels=labels)
    shards = [
        build_dataset(
            classes,
            tmp_path / f"shard{n}",
            labels=labels,
            label_columns=["composer"],
            shard=(n, 2),
            num_proc=1,
        ).folder
        for n in range(2)
    ]
    rows = rows_of(merge_datasets(shards, tmp_path / "data").folder)
    assert [rows[path]["split"] for path in sorted(rows)] == list(SPLITS) * 12
    assert StoredDataset.open(tmp_path / "data").manifest.labels == {"genre": ["Bach, J. S.", "None"]}


def test_a_group_stays_in_one_split_and_a_missing_class_is_named(pirhdy, classes, tmp_path):
    labels = table(
        classes, tmp_path, "path,label,album", lambda n, _: f"{'rare' if n == 0 else 'common'},{n // 6}"
    )
    outcome = pirhdy(
        "build-dataset", classes, "-o", tmp_path / "data", "--labels", labels, "--group-column", "album"
    )
    rows = rows_of(tmp_path / "data")
    assert (
        len({(n // 6, rows[path]["split"], rows[path]["group"]) for n, path in enumerate(sorted(rows))}) == 6
    )
    assert outcome.err.count("'rare'") == 2


def test_class_folders_are_no_artists(classes, tmp_path):
    labels = table(classes, tmp_path, "path,label", lambda _, path: path.parent.name)
    rows = rows_of(build_dataset(classes, tmp_path / "data", labels=labels, num_proc=1).folder)
    assert {row["artist"] for row in rows.values()} == {None}
    assert len({row["labels"][0] for row in rows.values() if row["split"] == "train"}) == 3


def test_measurements_are_no_classes(classes, tmp_path):
    labels = table(classes, tmp_path, "path,valence", lambda n, _: n / 50 if n else "#DIV/0!")
    with pytest.raises(PiRhDyError, match=r"measurements.*pirhdy finetune"):
        build_dataset(classes, tmp_path / "data", labels=labels)
    with pytest.raises(PiRhDyError, match=r"calm0.mid has .*DIV/0"):
        finetune(labels, tmp_path / "model", songs=classes, num_proc=0)


def test_files_named_one_by_one_keep_their_folders_under_any_path(songs, dataset, tmp_path):
    built = build_dataset(sorted(songs.glob("*/*.mid")), tmp_path / "songs [v2]/data", num_proc=1)
    one_by_one, whole = (
        {path: (row["artist"], row["split"]) for path, row in rows_of(folder, "note_events").items()}
        for folder in (built.folder, dataset)
    )
    assert one_by_one == whole
    assert next(StoredDataset.open(built.folder).stream("train"))["artist"]
