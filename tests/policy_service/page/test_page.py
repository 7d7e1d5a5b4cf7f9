"""The dispatcher's page in Chromium, against real services."""

import json

import pytest
from playwright.sync_api import expect

import oreroute
from policy_service.child import serving
from policy_service.client import Client
from policy_service.v1 import policy_pb2 as pb
from supply_chain.policy.file import save_policy
from tests.browser import chromium
from tests.capacity_mines import GOLD, QUICK, gold_mine
from tests.policy_service.paper_policy import write_paper_policy
from tests.policy_service.probing import eventually, fetch

MARKUP = "<img src=x onerror=alert(1)>"
BLOCK_ID = f"{MARKUP}&page_size=x#{'W' * 80}"
TOKEN = "a-token-for-tests"
POLL_MS = 2_000
HOSTILE = (
    GOLD.replace('"gold"', f'"{MARKUP}"')
    .replace('"rock"', f'"rock{MARKUP}"')
    .replace('"dump"', f'"{MARKUP}"')
    .replace("locations.dump", f'locations."{MARKUP}"')
    .replace("2_500", "2_500, targets.au = { min = 9, penalty = 1 }")
    + f'calendar.labels = ["Q{MARKUP}", "b", "c", "d"]'
)

browser = pytest.fixture(chromium, scope="module")


@pytest.fixture
def page(browser):
    """It must raise nothing, break no rule of its policy, keep to one origin, and put no token in a URL."""
    page, faults, urls = browser.new_page(viewport={"width": 1920, "height": 1080}), [], []
    page.clock.install()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    page.close()
    assert [one for one in faults if not one.startswith("Failed to load resource")] == []
    assert len({url.split("/")[2] for url in urls}) == 1
    assert not any(TOKEN in url for url in urls)


@pytest.fixture(scope="module")
def steered(tmp_path_factory):
    """Its mill is full. One load was mis-tipped, one is unusual and one was warned of."""
    folder = tmp_path_factory.mktemp("steered")
    save_policy(oreroute.train(gold_mine(folder, HOSTILE), settings=QUICK).policy, folder / "gold.policy")
    (folder / "tokens").write_text(TOKEN)
    with (
        serving(folder / "gold.policy", "--steer", "--token-file", folder / "tokens") as child,
        Client(child.grpc, token=TOKEN, timeout=30) as client,
    ):
        eventually(lambda: client.get_inventory().steering, 180)
        client.report_survey(pb.ReportSurveyRequest(stocks=[{"location": "mill", "values": load(2_500, 2)}]))
        answer = client.assign(pb.AssignRequest(block_id=BLOCK_ID, period=1, values=load(100, 1.5)))
        client.report_tip(answer.request_id, MARKUP)
        client.assign(pb.AssignRequest(block_id="odd", period=1, values=load(100, 90)))
        client.assign(pb.AssignRequest(block_id="early", period=2, values=load(100, 1)))
        yield child


def load(tonnes, au):
    return {"tonnes": tonnes, "au": au}


def enter(page, token):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Open").click()


def ask(page, **fields):
    for name, value in fields.items():
        page.locator("#ask").get_by_role("spinbutton" if name != "rock" else "textbox", name=name).fill(value)
    page.get_by_role("button", name="Ask").click()
    return page.locator("#answer")


def says(locator, *texts):
    for text in texts:
        expect(locator).to_contain_text(text)


def card(page, name):
    return page.locator(".card", has=page.get_by_text(name, exact=True))


def test_there_is_no_data_without_the_token(page, steered):
    policy = page.goto(f"http://{steered.http}/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    assert fetch(steered, "/v1/overview")[0] == 401
    enter(page, "wrong")
    expect(page.locator("#refused")).to_be_visible()
    assert "mill" not in page.content()
    enter(page, TOKEN)
    says(page.locator("#chain"), "mill")
    page.reload()
    says(ask(page, au="1"), "leach")
    page.get_by_role("button", name="Forget token").click()
    assert "leach" not in page.content() and "onerror" not in page.content()
    page.reload()
    expect(page.locator("#unlock")).to_be_visible()


def test_a_steered_mine_is_shown_and_its_names_stay_text(page, steered):
    page.goto(f"http://{steered.http}/")
    enter(page, TOKEN)
    expect(page.locator("h1")).to_have_text(MARKUP)
    says(page.locator("#status"), f"Q{MARKUP} (1 of 4)", "✓ Steering", "✓ Recording")
    says(card(page, "mill"), "2,500 t", "100% of 2,500 t", "full", "au 2 g/t")
    says(card(page, MARKUP), "100 t")
    says(page.locator(".gauge", has_text="target ≥ 9 g/t"), "● 2 g/t", "▽", "heading under")
    says(page.locator("#materials"), f"rock{MARKUP}", "leach")
    expect(page.locator(".routes path")).to_have_count(3)
    says(page.locator("#loads-title"), "1 mis-tipped", "1 unusual", "1 warned")
    loads = page.locator("#loads tbody")
    says(loads.nth(0), "early", "warned", "It is about period 2")
    says(loads.nth(1), "odd", "unusual")
    says(loads.nth(2), BLOCK_ID, f"mis-tipped at {MARKUP}")

    says(ask(page, tonnes="100", au="5"), "→ leach", "live plan", "Worth a tonne", MARKUP)
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("searchbox").fill(BLOCK_ID)
    page.get_by_role("button", name="Find").click()
    expect(loads).to_have_count(1)
    says(loads, "mis-tipped")
    page.get_by_role("searchbox").fill("")
    expect(loads).to_have_count(3)
    assert page.locator("img").count() == 0


def test_bands_changes_and_reasons_are_written_out(page, service):
    def with_bands(route):
        overview = route.fetch().json()
        bands = [{"destination": "dump", "below": 0.7}, {"destination": "pile", "atLeast": 0.7, "below": 1.5}]
        change = {"previousDestination": "pile", "destination": "mill", "share": 0.25, "typical": {"Cu": 1.6}}
        bands.append({"destination": "mill", "atLeast": 1.5})
        overview["materials"][2] |= {"measure": "Cu", "bands": bands, "reroutings": [change]}
        route.fulfill(json=overview)

    def with_reasons(route):
        route.fulfill(json=route.fetch().json() | {"reasons": [MARKUP, "It pays."], "full": ["pile"]})

    page.route("**/v1/overview", with_bands)
    page.route("**/v1/assign", with_reasons)
    page.goto(f"http://{service.http}/")
    says(page.locator(".bands"), "Cu below 0.7%→ dump", "Cu 0.7 to 1.5%→ pile", "Cu 1.5% or more→ mill")
    says(page.locator(".rerouting"), "25% moved from pile to mill (about Cu 1.6)")
    answer = ask(page, rock="O", Cu="2", au="1")
    expect(answer.locator("li")).to_have_text([MARKUP, "It pays."])
    says(answer, "No room at pile")
    page.unroute_all(behavior="wait")


def test_the_form_works_without_tokens_and_records_nothing(page, service, client):
    page.goto(f"http://{service.http}/")
    says(page.locator("#status"), "Not steering", "without --steer", "2 of 3", "Trained 45 days ago")
    says(ask(page, rock="O", au="1"), "✕")
    expect(page.get_by_role("spinbutton", name="Cu")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Block id").last.fill("only-asking")
    says(ask(page, Cu="2"), "→ mill", "trained table")
    page.get_by_role("combobox").select_option("south")
    says(ask(page), "→ dump", "cover")
    assert list(client.list_decisions(block_id="only-asking")) == []


def test_without_tokens_a_browser_may_post_only_a_dry_run_from_the_page(service):
    ours, block = {"Origin": f"http://{service.http}"}, {"mine": "south", "period": 1, "dry_run": True}
    assert json.loads(fetch(service, "/v1/assign", block, ours)[1])["destination"] == "dump"
    assert fetch(service, "/v1/assign", block | {"dry_run": False}, ours)[0] == 403
    assert fetch(service, "/v1/report-survey", {"period": 3}, ours)[0] == 403
    assert fetch(service, "/v1/assign", block, {"Origin": "http://127.0.0.1:1"})[0] == 403


@pytest.mark.slow
def test_it_says_what_it_lacks_and_whether_the_service_is_lost(page, tmp_path):
    with serving(write_paper_policy(tmp_path, start=None), "--no-ledger") as child:
        page.goto(f"http://{child.http}/")
        says(page.locator("#notices"), "stocks, feeds and loads cannot be shown")
        says(page.locator("#status"), "Not known", "--no-ledger")
        says(ask(page, rock="O", Cu="1", au="1", Period="1"), "→ pile")
        assert not {"NaN", "undefined", "null"} & set(page.inner_text("body").split())
        for is_offline in (True, False):
            page.context.set_offline(is_offline)
            page.clock.fast_forward(POLL_MS)
            expect(page.locator("#lost")).to_be_visible(visible=is_offline)
        child.process.kill()
    page.clock.fast_forward(POLL_MS)
    says(page.locator("#lost"), "Lost the service", "What you see is from")
