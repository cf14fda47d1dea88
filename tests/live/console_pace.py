"""The console on a real exchange of 50,176 circuits under traffic: `python -m tests.live.console_pace [PNG]`."""

import random
import shutil
import statistics
import sys
import time

from playwright.sync_api import sync_playwright

from cluster import tokens
from cluster.chaos.bench import open_bench
from cluster.chaos.layout import Pair
from cluster.chaos.ledger import Script
from cluster.launch import free_port
from cluster.web.directions import url
from tests.live.test_console import FLAGS

PAIRS = [Pair(number, 3584, 1500, 1 / 7) for number in range(1, 8)]
RATE, WATCHED = 200, 20
#: Every circuit changes each time, which no real exchange manages.
WORST = """async () => {
    const [{ ask }, { showGroups }] = await Promise.all([import("./static/api.js"), import("./static/map.js")]);
    const groups = (await ask("overview")).trunk_groups, times = [];
    for (const letter of "sabrisabri") {
        const changed = groups.map((group) => ({ ...group, circuits: letter.repeat(group.circuits.length) }));
        await new Promise(requestAnimationFrame);
        const began = performance.now();
        showGroups(changed);
        times.push(performance.now() - began);
    }
    return times;
}"""
ANSWERS = "(name) => performance.getEntriesByType('resource').filter((each) => each.name.includes(name))"


def measure(page, config, server):
    def spent():
        return sum(server.cpu_times()[:2])

    def timed(what, step):
        began, before = time.monotonic(), spent()
        step()
        print(f"{what}: {time.monotonic() - began:.2f} s, with {spent() - before:.2f} s of the server's processor time")

    page.goto(url(config))
    page.fill("#token", tokens.ensure(config)[tokens.Role.OPERATOR])
    painted = page.locator("#map canvas:not([width='0'])").first
    timed("from signing in to the map", lambda: (page.keyboard.press("Enter"), painted.wait_for()))
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy():
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

    before, served = busy(), spent()
    page.wait_for_timeout(WATCHED * 1000)
    print(f"the page's processor time each second: {(busy() - before) / WATCHED * 1000:.0f} ms")
    print(f"the server's processor time each second: {(spent() - served) / WATCHED * 1000:.0f} ms")
    polls = page.evaluate(f"({ANSWERS})('api/overview').map((each) => [each.duration, each.encodedBodySize])")
    took, size = map(statistics.median, zip(*polls, strict=True))
    print(f"the server's answer each second, median: {took:.0f} ms, {size / 1000:.1f} kB")
    page.fill("#number", "3")
    found = page.locator("#calls-note", has_text="in progress")
    timed("a search", lambda: (page.keyboard.press("Enter"), found.wait_for()))
    if len(sys.argv) > 1:
        page.screenshot(path=sys.argv[1])
    page.set_viewport_size({"width": 1920, "height": 2600})
    page.wait_for_timeout(1000)
    assert not page.locator("#map canvas[width='0']").count()
    print(f"painting every circuit anew, median: {statistics.median(page.evaluate(WORST)):.0f} ms")


def main():
    def script():
        return Script(random.uniform(0.5, 2), random.uniform(5, 25))

    with open_bench(PAIRS, "isup", script, web=f"127.0.0.1:{free_port()}") as bench, sync_playwright() as playwright:
        bench.traffic.rate = RATE
        time.sleep(10)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        server = bench.process(bench.exchange.status()["processes"]["web"])
        measure(browser.new_page(viewport={"width": 1920, "height": 1080}), bench.exchange.config, server)


if __name__ == "__main__":
    main()
