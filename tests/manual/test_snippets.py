"""The manual's commands and snippets work as printed."""

import os
import shutil
import subprocess
import sys

import pytest
from filelock import FileLock

from tests.manual.following import follow
from tests.manual.pages import CHECKOUT, PAGES, name_of, snippets


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """Made once for all of a run's workers."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with FileLock(shared / "demo.lock"):
        if not (shared / "demo.done").exists():
            subprocess.run([sys.executable, "-m", "oreroute", "demo"], cwd=shared, check=True)
            (shared / "demo.done").touch()
    return shared / "oreroute-demo"


def needs_the_demo(page):
    return any("oreroute-demo" in snippet.code for snippet in snippets(page, "sh", "python"))


# An idle worker takes from the end, so it finds work there while another is making the demo.
RUNNABLE = sorted(
    (page for page in PAGES if snippets(page, "sh", "python")), key=needs_the_demo, reverse=True
)


@pytest.mark.manual
@pytest.mark.parametrize("page", RUNNABLE, ids=name_of)
def test_a_reader_can_follow(page, request, tmp_path):
    generated = shutil.ignore_patterns(".venv", "node_modules", "*.parquet", "*.policy")
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples", ignore=generated)
    if needs_the_demo(page):
        shutil.copytree(request.getfixturevalue("demo"), tmp_path / "oreroute-demo")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    status, printed = follow(page, tmp_path)
    print(printed)
    assert status == 0


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
@pytest.mark.parametrize(
    ("language", "code"),
    [("sh", "false | cat\ntrue"), ("sh", "false &"), ("sh", "make no-such-target"), ("python", "1 / 0")],
)
def test_a_broken_snippet_fails_its_page(language, code, tmp_path):
    (page := tmp_path / "page.md").write_text(
        f"```python\nword = 'before'\n```\n```python\nprint(word)\n```\n"
        f"```{language}\n{code}\n```\n```sh\ntouch after\n```\n"
    )
    status, printed = follow(page, tmp_path)
    assert status != 0
    assert "\nbefore\n" in printed
    assert not (tmp_path / "after").exists()
