"""The page that every run leaves: what it decided, and why."""

from importlib.resources import files
from pathlib import Path

import jinja2

from supply_chain.files.atomic import replacing
from supply_chain.store.runs import TESTS, Run

REPORT, CANDIDATE_REPORT, RENEWED_REPORT = "report.html", "candidate.html", "renewed.html"


def write_summary(folder: Path, run: Run) -> None:
    source = files(__package__).joinpath("summary.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    candidate, renewed = ((folder / name).exists() and name for name in (CANDIDATE_REPORT, RENEWED_REPORT))
    page = template.render(run=run, tests=TESTS, candidate=candidate, renewed=renewed)
    with replacing(folder / REPORT) as stream:
        stream.write(page.encode())
