"""Names and colours in pictures."""

import pytest
from matplotlib import font_manager
from matplotlib.colors import to_hex
from matplotlib.ft2font import FT2Font

import midi
import performances
from pirhdy_hf import analyze, demo_songs, plot_map, plot_roll, plot_similarity
from pirhdy_hf.plots.figures import OTHER_COLOUR


@pytest.mark.filterwarnings("error:Glyph")
def test_a_chinese_name_is_drawn_where_a_font_has_it(tmp_path):
    fonts = (file for file in font_manager.findSystemFonts() if "emoji" not in file.lower())
    if not any(FT2Font(file).get_char_index(ord("月")) for file in fonts):
        pytest.skip("no font for Chinese is installed")
    (song := tmp_path / "月亮.mid").write_bytes(midi.song(1))
    assert plot_roll(song, tmp_path / "roll.png").axes[0].get_title("left").startswith("月亮.mid")


def test_no_two_folders_of_a_map_look_alike(tmp_path):
    rest, *folders = plot_map(midi.write_songs(tmp_path / "songs", 9), num_proc=0).axes[0].collections
    colours = [to_hex(points.get_facecolor()[0]) for points in (rest, *folders)]
    assert colours[0] == OTHER_COLOUR
    assert len(set(colours)) == len(colours) > 5


def test_the_second_encoder_shows_a_song_s_form_too():
    axes = plot_similarity(demo_songs()["waltz"], model="pirhdy-v2").axes[0]
    cosines = axes.images[0].get_array()
    assert cosines.shape[0] == cosines.shape[1] > 2
    assert cosines.diagonal().min() > 0.999 > cosines.min()


def chord_labels(figure):
    """Each with its place. The chords are the lowest lane."""
    (lane, *texts) = figure.axes[0].texts
    height = lane.get_position()[1]
    return [(text.get_text(), text.get_position()[0]) for text in texts if text.get_position()[1] == height]


@pytest.mark.parametrize("form", [performances.sequenced, performances.played])
def test_a_chord_stands_over_its_bars_on_any_grid(form):
    song = form(performances.band())
    figure = plot_roll(song)
    assert chord_labels(figure)[:3] == [
        (symbol, pytest.approx(bar + 0.5, abs=0.1)) for bar, symbol in enumerate(["C", "Dm", "C"], start=1)
    ]
    assert {"chord", "key", "section", "C major", "A"} <= {text.get_text() for text in figure.axes[0].texts}


def test_an_analysis_can_be_given_or_left_out():
    found = analyze(song := performances.sequenced(performances.band()))
    in_seconds = plot_roll(song, beats=found.beats, analysis=found)
    assert chord_labels(in_seconds)[1] == ("Dm", pytest.approx(3.75))
    assert not plot_roll(song, analysis=False).axes[0].texts


def test_a_song_that_is_too_long_to_analyse_is_still_drawn():
    with pytest.warns(UserWarning, match="only its notes are drawn"):
        assert plot_roll(midi.simple([(0, 1, 60), (20_000, 1, 62)])).axes[0].has_data()
