"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from webng.api.shared.request import Request

TOP = Path(__file__).parent.parent
PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.S | re.M)


def test_the_python_examples_run(tmp_path):
    """The tutorial goes first, since other pages read the file that it makes."""
    (tmp_path / "models").symlink_to(TOP / "models")
    pages = sorted(PAGES, key=lambda page: page.name != "tutorial.md")
    code = "\n".join(block for page in pages for block in blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "A -> a lo / b lo -> B" in done.stdout
    assert (tmp_path / "exmisa.html").exists()


def test_the_settings_example_is_valid(tmp_path):
    (text,) = blocks(TOP / "docs" / "commands.md", "toml")
    (tmp_path / "settings.toml").write_text(text)
    assert Request.gather(tmp_path / "settings.toml", {}).source == "x <= 82"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), flags=re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
