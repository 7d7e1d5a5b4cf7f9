"""Put the report together, and write it."""

import base64
import hashlib
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from supply_chain.errors import listing
from supply_chain.files.atomic import replacing
from supply_chain.policy.bands import cut_off_table
from supply_chain.policy.policy import Policy
from trainer.evaluation.outcome import TOLERANCE, Outcome
from trainer.report import flow, wording
from trainer.report.benches import pits_of
from trainer.report.clusters import MOST_MATERIALS, material_views
from trainer.report.drawing import destination_colours, styled
from trainer.report.risk import columns_for, npv_chart, profiles_of, risk_charts
from trainer.report.search_plots import convergence_chart
from trainer.report.worth import Ruler, Spread, capacity_rows, limit_rows, yardsticks
from trainer.training import Training

if TYPE_CHECKING:
    from trainer.studies.comparison import Comparison


def write_report(
    path: str | Path,
    outcome: Outcome,
    *,
    policy: Policy | None = None,
    training: Training | None = None,
    comparison: "Comparison | None" = None,
) -> None:
    """Write one HTML file, which opens offline, on what an outcome is worth and what it risks.

    Args:
        path: Where to write it.
        outcome: From `evaluate`, or a `Training`'s or a `Comparison`'s.
        policy: Adds the clusters and the policy's origin.
        training: Adds its policy, and the search's convergence.
        comparison: Adds its training, and the rivals.
    """
    training = training or (comparison.training if comparison else None)
    policy = policy or (training.policy_if_any if training else None)
    model, first = outcome.problem.model, outcome.problem.survey.period
    money = wording.Money.around(max(abs(outcome.figures.npv), abs(outcome.figures.objective)))
    colours, profiles = destination_colours(model), profiles_of(outcome)
    trained_here = training is not None and training.outcome is outcome
    script = files(__package__).joinpath("templates/report.js").read_text(encoding="utf-8")
    with styled():
        page = _template().render(
            model=model,
            first=first,
            outcome=outcome,
            policy=policy,
            training=training,
            comparison=comparison,
            trained_here=trained_here,
            money=money,
            colours=colours,
            limits=limit_rows(outcome),
            capacities=capacity_rows(outcome),
            yardsticks=yardsticks(outcome, policy, trained_here),
            chain=flow.diagram(flow.flows_of(outcome, colours)),
            profiles=profiles,
            columns=columns_for(len(profiles)),
            risks=risk_charts(outcome, profiles),
            npv_chart=npv_chart(outcome, money),
            materials=material_views(policy, first, colours) if policy else [],
            pits=pits_of(outcome, colours),
            convergence=training and training.history and convergence_chart(training.history, money),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            written=datetime.now(UTC),
            release=version("oreroute"),
        )
    with replacing(Path(path)) as stream:
        stream.write(page.encode(errors="replace"))


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("trainer.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    words = (wording.number, wording.percent, wording.tonnage, wording.shortened, wording.counted, listing)
    templates.filters.update({word.__name__: word for word in words})
    templates.globals.update(Spread=Spread, Ruler=Ruler, TOLERANCE=TOLERANCE, MOST_MATERIALS=MOST_MATERIALS)
    templates.globals.update(WIDTH=flow.WIDTH, NODE_WIDTH=flow.NODE_WIDTH, cut_off_table=cut_off_table)
    return templates.get_template("report.html")
