"""Runs the code blocks of each page of the manual in order, in an empty folder.

A python block is executed, the ``$ sarmti`` lines of a console block are run, and a toml block is saved under
the name in its first line. From the first block that names SARMTI_DATA on, a page needs the measured data.
"""

import os
import re
import shlex
from contextlib import chdir
from pathlib import Path

import pytest

from sarmti.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```" in page.read_text("utf-8")
]


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs(page, tmp_path):
    for extra in ("pandas", "pyais", "rasterio", "sarkit"):
        pytest.importorskip(extra)
    names = {"__name__": "manual"}
    with chdir(tmp_path):
        for language, code in BLOCK.findall(page.read_text("utf-8")):
            if "SARMTI_DATA" in code and not os.environ.get("SARMTI_DATA"):
                pytest.skip("the rest of the page needs the measured recordings: set SARMTI_DATA")
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
            elif language == "console":
                for line in re.findall(r"^\$ (.*)", code.replace("\\\n", ""), re.MULTILINE):
                    program, *arguments = map(os.path.expandvars, shlex.split(line))
                    assert (program, main(arguments)) == ("sarmti", 0), line
            elif language == "toml":
                Path(code.partition("\n")[0].removeprefix("# ")).write_text(code)
            else:
                is_run_by_ci = language == "sh" and page.name == "README.md"
                assert language == "text" or is_run_by_ci, f"nothing runs this {language} block"
