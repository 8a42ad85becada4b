"""The examples of the README, the docs and the shipped cards run, and the figures are those measured."""

import re
from pathlib import Path

import pytest

from examples import EXAMPLE, run_page
from pirhdy_eval.reporting.results_page import rendered

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("pirhdy_hf/checkpoints/*/README.md")),
]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=name_of)
def test_the_examples_run(page, pirhdy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(page, pirhdy) > 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_results_page_is_written_from_the_json():
    page = ROOT / "docs/results.md"
    assert rendered(page) == page.read_text()


def test_the_readme_s_figures_stand_on_the_results_page():
    figures = re.findall(r"\b0\.\d{3}\b", (ROOT / "README.md").read_text())
    assert figures
    assert [figure for figure in figures if figure not in (ROOT / "docs/results.md").read_text()] == []
