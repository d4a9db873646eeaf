"""The README's commands run as written, and the manual's links lead somewhere."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.clusters import processes_in, regenstore

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def clone(tmp_path):
    """What the commands need of a checkout that is set up. They may leave their files here."""
    for name in ("Makefile", "README.md", "pyproject.toml", "constraints.txt", "setup.py", "codec", ".venv"):
        (tmp_path / name).symlink_to(ROOT / name)
    if not (ROOT / ".venv/ready").exists():
        pytest.skip("the README's commands need the .venv that `make test` sets up")
    yield tmp_path
    regenstore("down", cwd=tmp_path, expect=None)


def table_rows(text):
    """The demo's table without its sizes and times, which depend on the machine."""
    rows = (line.split() for line in text.splitlines() if re.match(r"\w+-12 +\d", line))
    return [(*row[:4], row[6]) for row in rows]


@pytest.mark.slow
def test_the_readmes_commands_do_what_it_says(clone):
    blocks = re.findall(r"```sh\n(.*?)```", README, re.DOTALL)
    script = "".join(blocks).replace("make test\n", "")
    # Another cluster may have the usual ports. The set-up is not redone, as other tests are using it.
    environment = os.environ | {"REGENSTORE_PORT": "0", "MAKEFLAGS": "", "TMPDIR": str(clone)}
    script = f'make() {{ command make --assume-old=.venv/ready "$@"; }}\n{script}'
    done = subprocess.run(["bash", "-ec", script], cwd=clone, env=environment, capture_output=True, text=True)

    assert done.returncode == 0, done.stdout + done.stderr
    assert len(table_rows(README)) == 5
    assert table_rows(done.stdout) == table_rows(README)
    assert (clone / "copy.md").read_text() == README
    assert "healthy: " in done.stdout
    assert processes_in(clone) == set()


def anchors(page):
    headings = re.findall(
        r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL), re.MULTILINE
    )
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
