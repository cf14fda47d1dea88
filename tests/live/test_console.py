"""The console in Chromium, on the exchange of `trunkline demo --stay`. The last test stops that exchange."""

import re
import shutil
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from cluster import operator, tokens
from cluster.launch import COMMAND, wait_for
from cluster.tether import tethered
from cluster.tokens import Role
from tests import needs
from trunkline.config import load

pytestmark = needs.program("chromium", "chromium")

#: With these, Chromium makes no requests of its own.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
MARKUP = '<img src=x onerror="alert(1)"><b id="bold">&amp;'
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    output = tmp_path_factory.mktemp("demo") / "output"
    with output.open("w") as file:
        process = subprocess.Popen(tethered(*COMMAND, "demo", "--stay"), stdout=file, stderr=file)
    try:
        wait_for(lambda: "Ctrl-C" in output.read_text() or process.poll() is not None, "the demo to start", 150)
        assert process.poll() is None, output.read_text()
        file = Path(re.search(r"-c (.*)", output.read_text())[1])
        url, config = re.search(r"http://\S+", output.read_text())[0], load(file)
        yield SimpleNamespace(
            process=process, output=output, file=file, config=config, url=url, tokens=tokens.ensure(config)
        )
    finally:
        process.terminate()
        process.wait()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)


@pytest.fixture
def page(browser, demo):
    """No page may ask another host, put a token in an address, break its policy or raise."""
    page, asked, faults = browser.new_page(viewport={"width": 1440, "height": 900}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: re.search("Content.Security|Trusted", line.text) and faults.append(line.text))
    page.goto(demo.url)
    yield page
    page.unroute_all(behavior="ignoreErrors")
    page.close()
    assert not faults
    assert asked and all(url.startswith(demo.url) for url in asked)
    assert not [url for url in asked for token in demo.tokens.values() if token in url]


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def open_console(page, demo, role=Role.OPERATOR):
    sign_in(page, demo.tokens[role])
    expect(page.locator("#contact")).to_have_text("Live")


def grid(page, group):
    return page.locator(f"[data-group={group}] canvas")


def in_first_row(place, pitch=15):
    return {"x": 38 + (place + 0.5) * pitch, "y": pitch / 2}


def blocked_by_us(demo, group):
    with operator.connect(demo.config) as exchange:
        return [row["cic"] for row in exchange.circuits(group) if any(each["by"] == "us" for each in row["blocks"])]


def altered(page, name, change):
    """The page gets the server's own answer, after `change`."""
    page.route(f"**/api/{name}?*", lambda route: route.fulfill(json=change(route.fetch().json())))


def test_only_a_token_opens_it_and_the_read_only_one_shows_no_orders(page, demo):
    assert not any(token in demo.output.read_text() for token in demo.tokens.values())
    sign_in(page, "wrong")
    expect(page.locator("#sign-in-error")).to_have_text("The token is not this exchange's.")
    open_console(page, demo, Role.READ_ONLY)
    grid(page, "west").click(position=in_first_row(0))
    expect(page.locator("#selected-cics")).to_have_value("1")
    expect(page.locator("#orders")).to_be_hidden()
    page.reload()
    expect(page.locator("#role")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#sign-in")).to_be_visible()
    assert demo.tokens[Role.READ_ONLY] not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")


def test_circuits_chosen_by_mouse_or_by_keys_are_blocked_and_unblocked(page, demo):
    open_console(page, demo)
    south = grid(page, "south")
    south.drag_to(south, source_position=in_first_row(9), target_position=in_first_row(2))
    page.get_by_role("button", name="Block", exact=True).click()
    expect(page.locator("#outcome")).to_contain_text("Block of south is done")
    assert blocked_by_us(demo, "south") == list(range(3, 11))

    for key in ("Home", "ArrowRight", "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight"):
        south.press(key)
    expect(page.locator("#selected-cics")).to_have_value("3-5")
    page.get_by_role("button", name="Unblock").press("Enter")
    expect(page.locator("#outcome")).to_contain_text("Unblock of south is done")
    assert blocked_by_us(demo, "south") == list(range(6, 11))
    log = demo.file.with_name("log")
    wait_for(lambda: "console at 127.0.0.1 orders unblock of south CIC 3-5" in log.read_text(), "the order in the log")


def test_a_reset_asks_first(page, demo):
    orders = []
    page.on("request", lambda request: request.method == "POST" and orders.append(request.post_data_json))
    open_console(page, demo)
    grid(page, "west").press("End")
    page.locator("#selected-cics").fill("999")
    expect(page.locator("#selected-detail")).to_have_text("write ranges within 1-384")
    page.locator("#selected-cics").fill("97-98, 100")
    page.get_by_role("button", name="Reset…").click()
    expect(page.get_by_role("dialog")).to_contain_text("Reset west CIC 97-98,100?")
    page.keyboard.press("Enter")  # which cancels
    page.get_by_role("button", name="Reset…").click()
    page.get_by_role("dialog").get_by_role("button", name="Reset").click()
    expect(page.locator("#outcome")).to_contain_text("Reset of west is done")
    assert orders == [{"group": "west", "cics": "97-98,100", "order": "reset"}]


def test_a_number_leads_to_its_calls_ladder_and_fields(page, demo):
    open_console(page, demo)
    busy = page.locator("#call-rows tr", has_text="user busy").first
    called = busy.locator("td").nth(2).inner_text()
    page.keyboard.press("/")
    page.keyboard.type(f"{called[:3]} {called[3:]}\n")
    expect(page.locator("#calls-note")).to_contain_text("ended")
    assert all(called in row for row in page.locator("#call-rows tr").all_inner_texts())
    busy.click()
    page.locator("#ladder summary").first.click()
    expect(page.locator("#ladder details[open] dl")).to_contain_text(called)
    expect(page.locator("#facts")).to_contain_text("by the callee, with cause 17 (user busy)")
    page.reload()
    expect(page.locator("#call-title")).to_contain_text(called)
    page.keyboard.press("Escape")
    expect(page.locator("#call")).to_be_hidden()

    page.locator("#number").fill("4555")
    page.keyboard.press("Enter")
    page.locator("#call-rows tr:has(.going)").first.click()
    expect(page.locator("#call-title")).to_contain_text("4555")
    expect(page.locator("#ladder .arrow").first).to_have_text(re.compile("IA[MI]"))


def test_a_fresh_page_shows_the_past_the_links_and_what_to_do(page, demo):
    open_console(page, demo)
    expect(page.locator("#charts .line").first).to_have_attribute("d", re.compile("L"))
    expect(page.locator("#link-rows li").first).to_contain_text(re.compile("north.*down.*No far end", re.DOTALL))
    expect(page.locator("#standing li", has_text="link north")).to_contain_text("What to do: trunkline links")
    expect(page.locator("[data-group=north]")).to_contain_text(re.compile("unreachable.*31 resetting"))
    grid(page, "west").hover(position=in_first_row(101 - 65) | {"y": 22})
    expect(page.get_by_role("tooltip")).to_have_text("west CIC 101blocked by the far end: maintenance")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_smallest_cells_differ_in_lightness_alone(page, theme):
    script = """async (theme) => {
        document.documentElement.dataset.theme = theme;
        const { cell, colour } = await import("./static/cells.js");
        return [..."isabr"].map((letter) => {
            const pen = new OffscreenCanvas(5, 5).getContext("2d");
            pen.fillStyle = colour("panel");
            pen.fillRect(0, 0, 5, 5);
            pen.drawImage(cell(letter, 5), 0, 0);
            const { data } = pen.getImageData(0, 0, 5, 5);
            return Array.from({ length: 25 }, (_, at) => [0.21, 0.72, 0.07].reduce(
                (grey, weight, channel) => grey + weight * data[4 * at + channel], 0));
        });
    }"""
    greys = page.evaluate(script, theme)
    for at, one in enumerate(greys):
        for other in greys[:at]:
            assert sum(abs(a - b) > 40 for a, b in zip(one, other, strict=True)) >= 5


def test_text_from_outside_stays_text(page, demo):
    def records(found):
        marked = dict.fromkeys(("calling", "called", "in_group", "reason"), MARKUP) | {"cause": 41}
        return found | {"ended": [each | marked for each in found["ended"]]}

    def call(found):
        rungs = [each | {"name": MARKUP, "summary": MARKUP, "fields": [[MARKUP, MARKUP]]} for each in found["rungs"]]
        return found | {"rungs": rungs, "trace": "ab12", "trace_url": viewer}

    altered(page, "records", records)
    altered(page, "call", call)
    altered(
        page, "alarms", lambda found: found | {"standing": [each | {"detail": MARKUP} for each in found["standing"]]}
    )
    altered(page, "overview", lambda found: found | {"name": MARKUP})
    viewer = "javascript:alert(1)"
    open_console(page, demo)
    page.locator("#call-rows a").first.click()
    for place in ("#name", "#call-rows", "#standing", "#ladder"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("#bold, img[src=x]").count() == 0
    expect(page.locator("#trace")).to_be_hidden()
    viewer = "http://127.0.0.1:16686/trace/ab12"
    page.reload()
    expect(page.get_by_role("link", name="Open the trace")).to_have_attribute("href", viewer)


def test_the_last_of_50000_circuits_is_reached_and_only_those_in_view_are_painted(page, demo):
    def enlarged(found):
        group = found["trunk_groups"][0] | {"cics": "1-1000", "circuits": "ia" * 499 + "sb", "alarmed": ""}
        return found | {"trunk_groups": [group | {"name": f"g{at}"} for at in range(50)]}

    altered(page, "overview", enlarged)
    open_console(page, demo)
    expect(page.locator("#legend")).to_contain_text("idle24,950seized50answered24,950blocked50")
    expect(grid(page, "g0")).not_to_have_attribute("width", "0")
    expect(grid(page, "g49")).to_have_attribute("width", "0")
    grid(page, "g49").press("End")
    expect(grid(page, "g49")).not_to_have_attribute("width", "0")
    expect(page.locator("#selected-cics")).to_have_value("1000")
    expect(page.locator("#selected-detail")).to_have_text("blocked")


def test_it_says_when_it_has_lost_the_exchange_and_the_demo_ends_cleanly(page, demo):
    open_console(page, demo)
    grid(page, "west").press("Home")
    page.route("**/api/overview?*", lambda route: route.fulfill(status=503, json={"error": "the store is away"}))
    expect(page.locator("#banner")).to_contain_text("No contact with the exchange: the store is away")
    page.unroute_all()
    expect(page.locator("#banner")).to_be_hidden()

    started = psutil.Process(demo.process.pid).children(recursive=True)
    demo.process.send_signal(signal.SIGINT)
    assert demo.process.wait(60) == 0, demo.output.read_text()
    expect(page.locator("#banner")).to_contain_text("the web server does not answer. What you see is from")
    expect(page.get_by_role("button", name="Unblock")).to_be_disabled()
    assert not demo.file.parent.exists() and "Traceback" not in demo.output.read_text()
    assert not [each for each in started if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]
