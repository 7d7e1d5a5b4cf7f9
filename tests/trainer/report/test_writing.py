"""The report, in a real Chromium."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_rgb
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from tests.browser import chromium
from tests.mines import small_blocks, small_mine, small_policy
from trainer.report.drawing import destination_colours
from trainer.training import Job, train

QUICK = oreroute.Settings(method="paper", particles=2, iterations=3, threads=1)
MARKUP = "<img src=x onerror=alert(1)>"

browser = pytest.fixture(chromium, scope="module")


@pytest.fixture
def show(browser, tmp_path):
    """Opens report.html. The page must load nothing else, and complain of nothing."""
    page, path = browser.new_page(viewport={"width": 1280, "height": 720}), tmp_path / "report.html"
    faults, requests = [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))

    def opened(*arguments, **more):
        if arguments:
            oreroute.write_report(path, *arguments, **more)
        page.goto(path.as_uri())
        assert path.stat().st_size < 5e6
        assert page.evaluate("document.documentElement.scrollWidth") <= 1280
        assert not {"nan", "inf", "None"} & set(page.inner_text("body").split())
        return page

    yield opened
    page.close()
    assert faults == []
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}


def sums(page, selector):
    texts = page.locator(selector).all_text_contents()
    return [float(text.split()[0].replace(",", "").replace("\u2212", "-")) for text in texts]


def test_evaluate_writes_the_figures_the_flows_and_the_policy(tmp_path, show):
    path, check = small_policy(tmp_path), tmp_path / "check.parquet"
    frame = small_blocks(5, seed=1)
    index = pl.col("block_id") - 1
    frame.with_columns(x=index % 10 * 25.0, y=index // 10 % 12 * 25.0, z=index // 120 * 5.0).write_parquet(
        check
    )
    arguments = ["evaluate", path, "--blocks", check, "--report", tmp_path / "report.html"]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 0
    policy, page = oreroute.load_policy(path), show()
    outcome = oreroute.evaluate(policy, check)

    worth = [outcome.figures.objective, *np.percentile(outcome.objectives, [10, 50, 90])]
    assert sums(page, ".sum")[:4] == pytest.approx(np.array(worth) / 1e6, abs=0.0051)
    assert page.locator("#summary tbody").first.locator("tr").count() == len(outcome.figures.targets)
    box = page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] <= 720

    fed = outcome.plan_table().filter(destination="plant")["tonnes"].sum()
    assert sum(sums(page, "#chain td.n")) == pytest.approx((frame["tonnes"].sum() + fed) / 5, abs=4)
    assert page.locator("#risk svg").count() == 5  # two stockpiles, two targets at the plant, and the NPV
    assert page.locator("#benches svg").count() == 3
    assert {"fe (%)", "tonnes (kt)", "Period"} <= set(page.locator("#risk text").all_text_contents())

    ore, colours = policy.materials["pit"][1], destination_colours(policy.model)
    rising = np.argsort(ore.typical[:, 0])
    for period in range(1, 7):
        page.locator("#policy input").fill(str(period))
        fills = page.locator(".dots path").evaluate_all("dots => dots.map(dot => dot.style.fill)")
        goes = [("lean", "rich", "dump")[option] for option in ore.ranking[rising, period - 1, 0]]
        assert fills == [f"rgb{tuple(round(255 * part) for part in to_rgb(colours[to]))}" for to in goes]
    assert page.pdf().startswith(b"%PDF")


def test_names_with_markup_stay_text(tmp_path, show):
    text = small_mine(tmp_path).read_text().replace('"small"', f'"</title>{MARKUP}"')
    text = text.replace('"ore"', f'"\'></script>{MARKUP}"').replace('ni = "%"', "ni = '$\\q{ <b>$'")
    text = text.replace('"rich"', '"<i>$a^$ 矿"').replace("locations.rich", 'locations."<i>$a^$ 矿"')
    training = oreroute.train(parse_model(text), small_blocks(2), settings=QUICK)
    page = show(training.outcome, training=training)
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 1
    assert MARKUP in page.title()
    assert MARKUP in page.inner_text("#policy h3")
    assert {"<i>$a^$ 矿", "ni ($\\q{ <b>$)"} <= set(page.locator("svg text").all_text_contents())
    assert "flatter" in page.inner_text("#summary")
    assert page.locator("#origin svg").count() == 1


def test_one_period_with_no_targets_grades_or_money(show):
    text = 'name = "bare"\nperiods = 1\nlocations = { a = {}, b = {} }\n'
    text += 'mines.pit = { blocks = "none", materials = [{ name = "rock", to = ["a", "b"] }] }'
    training = oreroute.train(
        parse_model(text), pl.DataFrame({"period": [1], "tonnes": [5.0]}), settings=QUICK
    )
    page = show(training.outcome, training=training)
    assert "no targets" in page.inner_text("#summary")
    assert page.locator("#benches").count() == 0


@pytest.mark.slow
def test_single_blocks_from_a_later_period(tmp_path, show):
    model = oreroute.load_model(small_mine(tmp_path, simulations=1))
    job = Job(model, read_mines(model).blocks, survey=Survey.opening(model, 4))
    for clusters, words in (("blocks", "no rule to show"), (3, "3 clusters")):
        training = train(job, replace(QUICK, clusters=clusters))
        page = show(training.outcome, training=training)
        assert "Periods 4 to 6" in page.inner_text("body")
        assert words in page.inner_text("#policy")


@pytest.mark.slow
def test_forty_locations_in_two_hundred_scenarios(show):
    piles, random, rows = [f"pile_{number}" for number in range(39)], np.random.default_rng(0), 200 * 30
    text = 'name = "wide"\nperiods = 30\ngrades.cu = "%"\nlocations.mill.value = "tonnes * cu"\n'
    text += f'mines.pit = {{ blocks = "none", materials = [{{ name = "rock", to = {piles} }}] }}\n'
    for pile in piles:
        text += f'[locations.{pile}]\nstockpile = true\nto = ["mill"]\n'
        text += "targets.tonnes = { max = 9, penalty = 1 }\n"
    sim, period = np.divmod(np.arange(rows), 30)
    frame = pl.DataFrame({"sim": sim, "period": period + 1, "tonnes": 10.0, "cu": random.random(rows)})
    training = oreroute.train(parse_model(text), frame, settings=replace(QUICK, iterations=1))
    page = show(training.outcome, training=training)
    assert page.locator("#risk svg").count() == 40
    box = page.locator("#summary").bounding_box()
    assert box["y"] + box["height"] <= 720
