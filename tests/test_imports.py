"""What importing does, each time in a new process."""

import subprocess
import sys

import pytest

import midi

REGISTERED = """
from transformers import AutoConfig, pipelines
assert type(AutoConfig.for_model("pirhdy")).__name__ == "PiRhDyConfig"
assert "midi-embedding" in pipelines.get_supported_tasks()
"""


def run(program, *arguments):
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "first",
    [
        "import transformers\nfrom pirhdy_hf import PiRhDyError",
        # One name from each layer that reaches transformers in its own way.
        "from pirhdy_hf import PiRhDyConfig",
        "from pirhdy_hf import PiRhDyEmbedder",
        "import sys\nsys.modules.update(matplotlib=None, gradio=None)\nfrom pirhdy_hf import *",
        "from pirhdy_hf import PiRhDyDatasetBuilder",
    ],
)
def test_any_public_name_registers_the_auto_classes_and_pipelines(first):
    assert run(f"{first}\n{REGISTERED}\nprint('registered')") == "registered\n"


def test_inspect_and_the_index_class_need_no_torch(tmp_path):
    (tmp_path / "a.mid").write_bytes(midi.song(1))
    program = """
import sys, pirhdy_hf.cli
from pirhdy_hf import PiRhDyIndex, find_duplicates, train
pirhdy_hf.cli.app(["inspect", sys.argv[1]], standalone_mode=False)
assert "torch" not in sys.modules
"""
    assert "16 in 4/4" in run(program, tmp_path / "a.mid")
