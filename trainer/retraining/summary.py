"""The page that every run leaves: what it decided, and why."""

from importlib.resources import files
from pathlib import Path

import jinja2

from supply_chain.files.atomic import replacing
from supply_chain.store.runs import Run

REPORT, CANDIDATE_REPORT = "report.html", "candidate.html"


def write_summary(folder: Path, run: Run) -> None:
    source = files(__package__).joinpath("summary.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    page = template.render(run=run, candidate=(folder / CANDIDATE_REPORT).exists() and CANDIDATE_REPORT)
    with replacing(folder / REPORT) as stream:
        stream.write(page.encode())
