"""Run the examples of a page of the manual, in the working directory."""

import re
import shlex
import shutil

EXAMPLE = re.compile(r"```(python|bash)\n(.*?)```", re.DOTALL)


def write_demo_songs(pirhdy):
    assert pirhdy("demo", "-o", "songs").code == 0
    shutil.copy("songs/waltz.mid", "song.mid")


def run_page(page, pirhdy):
    """Returns the number of examples. The Python examples of a page share their names."""
    write_demo_songs(pirhdy)
    names, found = {}, EXAMPLE.findall(page.read_text())
    for language, code in found:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "pirhdy"
            outcome = pirhdy(*arguments)
            assert outcome.code == 0, outcome.err
    return len(found)
