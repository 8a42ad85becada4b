"""Timed labels and song labels, from the user's files to the rows of the config `notes`."""

import shutil

import pytest
from datasets import load_dataset

import midi
from pirhdy_hf import PiRhDyDatasetBuilder, PiRhDyError, build_dataset, merge_datasets
from pirhdy_hf.data.columns.annotation_rows import song_labels_from_row, spans_from_row
from pirhdy_hf.data.manifest import read_report
from pirhdy_hf.data.stored import StoredDataset
from pirhdy_tokenization.notes.annotations import Span

SONGS = ("Abba/One.mid", "Abba/One.1.mid", "Abba/Two.mid", "Björk/One.mid")


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.fixture
def pop(tmp_path):
    return write(tmp_path / "pop", {name: midi.song(number, 8) for number, name in enumerate(SONGS)})


def build(inputs, folder, **options):
    return build_dataset(inputs, folder, num_proc=1, **options).folder


def rows_of(folder):
    dataset = StoredDataset.open(folder)
    return {
        "/".join(row["path"].split("/")[-2:]): row | {"split": split}
        for split in dataset.manifest.rows["notes"]
        for row in dataset.table(split, "notes")
    }


def labels_of(folder, column):
    return {path: row[column] for path, row in rows_of(folder).items() if row[column]}


def left_out(folder):
    lines = (line for line in read_report(folder) if line["status"] in ("skipped", "ignored"))
    return {line["path"]: (line["status"], line["cause"]) for line in lines}


@pytest.mark.parametrize("form", ["folder", "zip", "gztar", "songs alone", "all files"])
def test_labels_beside_a_song_are_read(pop, tmp_path, form):
    write(pop, {"Abba/One.1.chords.lab": "0 2.4 C\n2.4 4 A:min", "Björk/One.phrases.lab": "0 8 first verse"})
    inputs = {"folder": pop, "songs alone": sorted(pop.rglob("*.mid")), "all files": sorted(pop.rglob("*.*"))}
    given = inputs.get(form) or shutil.make_archive(tmp_path / "packed", form, tmp_path, "pop")
    data = build(given, tmp_path / "data")
    rows = rows_of(data)
    chords = {name: spans for name, row in rows.items() if (spans := spans_from_row(row, "chords"))}
    assert chords == {"Abba/One.1.mid": [Span(0, 2.4, "C"), Span(2.4, 4, "A:min")]}
    assert list(labels_of(data, "sections_label").values()) == [["first verse"]]
    assert not any("keys_label" in row or spans_from_row(row, "keys") for row in rows.values())
    assert not left_out(data)


def test_a_data_set_without_labels_has_no_such_columns(dataset):
    row = StoredDataset.open(dataset).table("train", "notes")[0]
    assert list(load_dataset(str(dataset), "notes", split="train").features)[-1] == "signature"
    assert spans_from_row(row, "chords") == song_labels_from_row(row, "tags") == []


def test_the_first_folder_that_has_a_file_wins(pirhdy, pop, tmp_path):
    write(pop, {"Abba/One.chords.lab": "0 1 C"})
    first = write(pop / "first", {"pop/Abba/One.chords.lab": "0 1 D", "pop/Abba/Two.chords.lab": "0 1 E"})
    second = write(tmp_path / "second", {"Abba/Two.chords.lab": "0 1 F", "Abba/Two.keys.lab": "0 1 G"})
    data = tmp_path / "data"
    flags = ("--timed-labels", first, "--timed-labels", second, "--num-proc", 1)
    assert pirhdy("build-dataset", pop, "-o", data, *flags).code == 0
    assert labels_of(data, "chords_label") == {"Abba/One.mid": ["C"], "Abba/Two.mid": ["E"]}
    assert labels_of(data, "keys_label") == {"Abba/Two.mid": ["G"]}
    assert not left_out(data)
    assert "gone: no such folder" in pirhdy("build-dataset", pop, "-o", data, "--timed-labels", "gone").err


def test_a_file_that_could_mean_two_songs_labels_neither(pop, tmp_path):
    labs = write(tmp_path / "labs", {"One.chords.lab": "0 1 C", "Two.chords.lab": "0 1 D"})
    with pytest.warns(UserWarning, match="labs/One.chords.lab: fits 2 different songs"):
        data = build([pop / "Abba", pop / "Björk"], tmp_path / "data", timed_labels=labs)
    assert labels_of(data, "chords_label") == {"Abba/Two.mid": ["D"]}


def test_a_file_that_does_not_name_its_kind_is_pointed_out(pop, tmp_path):
    write(pop, {"Abba/One.lab": "0 1 C", "Abba/Two.chords.lab": "0 1 D"})
    with pytest.warns(UserWarning, match="Abba/One.lab; labels are read from NAME.chords.lab"):
        assert labels_of(build(pop, tmp_path / "data"), "chords_label") == {"Abba/Two.mid": ["D"]}


def test_a_bad_file_costs_only_its_own_labels(pirhdy, pop, tmp_path):
    files = {"One.chords.lab": "0 1 C\n1 2 H", "One.keys.lab": "0 2 C", "Two.keys.lab": "0 16000 C"}
    write(pop / "Abba", files | {"Gone.keys.lab": "0 2 C", "Two.chords.lab": bytes(range(256))})
    write(pop / "Abba", {"Two.sections.lab": "0 1 A\n" * 200_000})
    outcome = pirhdy("build-dataset", pop, "-o", data := tmp_path / "data", "--num-proc", 1)
    assert outcome.code == 3
    assert "pop/Abba/One.chords.lab: line 2: 'H' is no chord" in outcome.err
    assert len(rows_of(data)) == len(SONGS)
    assert labels_of(data, "keys_label") == {"Abba/One.mid": ["C"]}
    assert {path.removeprefix("pop/Abba/"): status for path, (status, _) in left_out(data).items()} == {
        "One.chords.lab": "skipped",
        "Two.chords.lab": "skipped",
        "Two.keys.lab": "skipped",
        "Two.sections.lab": "skipped",
        "Gone.keys.lab": "ignored",
    }


def test_a_cached_build_sees_every_edit(pop, tmp_path):
    def labels():
        builder = PiRhDyDatasetBuilder(
            config_name="notes",
            inputs=[pop / "Abba/Two.mid"],
            timed_labels=[tmp_path / "labs"],
            song_labels=[tmp_path / "tags.csv"],
            cache_dir=str(tmp_path / "cache"),
            num_proc=1,
        )
        builder.download_and_prepare()
        [[row]] = builder.as_dataset().values()
        return row["chords_label"] + row["keys_label"] + row["song_tags"]

    files = {
        "pop/Abba/Two.chords.lab": "0 1 C",
        "labs/Two.keys.lab": "0 1 D",
        "tags.csv": "path,tags\nTwo.mid,E",
    }
    write(tmp_path, files)
    expected = ["C", "D", "E"]
    assert labels() == expected
    for place, (name, text) in enumerate(files.items()):
        write(tmp_path, {name: text + "b"})
        expected[place] += "b"
        assert labels() == expected


def test_tables_by_artist_title_and_path_add_up(pirhdy, pop, tmp_path):
    tables = {
        "artist_tags.csv": "artist,tags,decades\nABBA,rock;pop,1970;1980\nNobody,jazz,1950\n",
        "titles.csv": "title;artist;Tags;Main mood\nOne;Abba;disco|pop;glad\n;Björk;;odd\n",
        "paths.csv": ",path,tags\n0,Björk/One.mid,electronic\n",
    }
    write(tmp_path, tables)
    flags = [part for name in tables for part in ("--song-labels", tmp_path / name)]
    data = tmp_path / "data"
    assert pirhdy("build-dataset", pop, "-o", data, "--artists", "none", "--num-proc", 1, *flags).code == 0
    rows = rows_of(data)
    assert [song_labels_from_row(rows[name], "tags") for name in SONGS] == [
        ["disco", "pop", "rock"],
        ["disco", "pop", "rock"],
        ["pop", "rock"],
        ["electronic"],
    ]
    assert labels_of(data, "song_decades") == dict.fromkeys(SONGS[:3], ["1970", "1980"])  # noqa: RUF024
    assert [rows[name]["song_main_mood"] for name in SONGS] == [["glad"], ["glad"], [], ["odd"]]
    card = (data / "README.md").read_text()
    assert "`song_main_mood`" in card
    assert "model-labelled" in card


def test_a_table_of_splits_alone_is_obeyed(pop, tmp_path):
    write(pop, {"splits.csv": "path,split\nAbba/Two.mid,valid\nBjörk/One.mid,test\n"})
    rows = rows_of(build(pop, tmp_path / "data", song_labels=pop / "splits.csv"))
    assert [rows[name]["split"] for name in SONGS[2:]] == ["validation", "test"]
    assert "song_split" not in rows[SONGS[0]]
    write(pop, {"genres.csv": "path,genre,split\nAbba/Two.mid,pop,train\n"})
    with pytest.raises(PiRhDyError, match=r"Two\.mid \(line 2\) in train and .*Two\.mid \(line 2\) in valid"):
        build(pop, tmp_path / "data", song_labels=pop / "splits.csv", labels=pop / "genres.csv")


def test_a_group_stays_in_one_split_and_its_name_is_not_stored(pop, tmp_path):
    write(pop, {"groups.csv": "path,group,split\nAbba/Two.mid,Ann,test\nBjörk/One.mid,Ann,\n"})
    rows = rows_of(build(pop, tmp_path / "data", song_labels=pop / "groups.csv"))
    assert [rows[name]["split"] for name in SONGS[2:]] == ["test", "test"]
    assert "song_group" not in rows[SONGS[0]]


def test_useless_sources_of_labels_are_named(pop, tmp_path):
    write(
        tmp_path,
        {"a.csv": "name,tags\nAbba,pop\n", "b.csv": "artist,tags\nQueen,rock\n", "labs/a.keys.lab": ""},
    )
    with pytest.raises(PiRhDyError, match="needs a column headed `path` or `artist`"):
        build(pop, tmp_path / "data", song_labels=tmp_path / "a.csv")
    with (
        pytest.warns(UserWarning, match="no row fits any"),
        pytest.warns(UserWarning, match="no file fits any"),
    ):
        build(pop, tmp_path / "data", song_labels=tmp_path / "b.csv", timed_labels=tmp_path / "labs")


@pytest.mark.filterwarnings("ignore:left out")
def test_shards_merge_and_stream_with_their_labels(pop, tmp_path):
    write(pop, {"Abba/One.chords.lab": "0 1 C", "Björk/One.keys.lab": "0 1 D", "Abba/Two.keys.lab": "?"})
    write(pop, {"drums.mid": midi.drum_loop(), "drums.sections.lab": "0 1 A", "gone.keys.lab": ""})
    table = write(tmp_path, {"tags.csv": "artist,tags,split\nAbba,pop,test\n"}) / "tags.csv"
    whole = build(pop, tmp_path / "whole", song_labels=table)
    shards = [build(pop, tmp_path / f"{n}", song_labels=table, shard=(n, 2)) for n in range(2)]
    merged = merge_datasets(shards, tmp_path / "merged").folder
    for column in ("chords_label", "keys_label", "sections_label", "song_tags", "split"):
        assert labels_of(merged, column) == labels_of(whole, column) != {}
    assert left_out(merged) == left_out(whole)
    assert "`keys_start`" in (merged / "README.md").read_text()
    streamed = {row["path"]: row for row in StoredDataset.open(merged).stream("test", "notes")}
    assert spans_from_row(streamed["pop/Abba/One.mid"], "chords") == [Span(0, 1, "C")]


def test_the_card_keeps_the_notice_of_freedoom(tmp_path):
    songs = write(tmp_path / "freedoom", {"a.mid": midi.song(1, 8)})
    card = (build(songs, tmp_path / "data") / "README.md").read_text()
    assert "Contributors to the Freedoom project. All rights reserved." in card
    assert "POSSIBILITY OF SUCH DAMAGE." in card
