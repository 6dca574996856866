"""The live page, in a real Chromium."""

from datetime import datetime, timedelta
from http.client import HTTPConnection
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from edhost._errors import InputError
from edhost._watch.web.server import WebServer
from tests.rigs.browser import PHONE, chromium
from tests.rigs.hearsay import Hearsay, counters, metered_farm

NOW = datetime(2030, 6, 21, 19, 10, tzinfo=ZoneInfo("Europe/Berlin"))
DAY = 22086
MARKUP = "<img src=x onerror=document.title='run'><b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def server():
    with WebServer("0") as server:
        yield server


@pytest.fixture
def page(browser, server):
    """On a phone. It may ask only its own server, and must throw nothing."""
    page, asked, errors = browser.new_page(viewport=PHONE), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", errors.append)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.clock.install()
    yield page
    page.close()
    assert [url for url in asked if not url.startswith(server.url)] == []
    assert errors == []


def show(page, server, fleet):
    server.show(fleet.condition, NOW)
    page.goto(server.url)
    expect(page.locator("h1")).to_have_text(fleet.roster.name)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def plan(hours_ago, power, price=()):
    start = NOW.replace(minute=0) - timedelta(hours=hours_ago)
    return {"start": start.timestamp(), "slot_s": 3600, "power": power, "price": price}


def get(server, path, method="GET", **headers):
    connection = HTTPConnection(*server.server_address)
    connection.request(method, path, headers=headers)
    with connection.getresponse() as response:
        return response.status


def test_a_farm_at_a_glance(page, server):
    farm = metered_farm()
    farm.states(today=counters(day=DAY))
    farm.state("grid", today=counters(energy_out=120, energy_in=8, cost=30.5, day=DAY))
    farm.state("diesel", today=counters(energy_out=20, cost=9, day=DAY))
    farm.state("battery", today=counters(day=DAY), plan=plan(0, [7, 3, -15], [0.4, 0.3, 0.1]))
    show(page, server, farm)
    expect(page.get_by_role("status")).to_have_text("All is well")
    expect(page.locator("#byline")).to_have_text("5 of 5 nodes online · 19:10:00 CEST")
    expect(page.locator("#figures dd")).to_have_text(["8.50per kWh", "42.0kW", "32%"])
    expect(page.locator("#flows text")).to_have_text(
        [
            *("roof", "2.0 kW", "diesel", "18.0 kW", "grid", "15.0 kW", "battery", "7.0 kW"),
            *("car", "11.0 kW", "unmetered", "31.0 kW"),
        ]
    )
    expect(page.locator("#totals div")).to_contain_text(["cost39.50", "imported120.0", "used132.0"])
    expect(page.locator("#nodes li").nth(3)).to_contain_text("the grid is at its import limit")
    expect(page.locator("#slots rect")).to_have_count(3)
    expect(page.locator("#slots text")).to_contain_text(["7 kW", "-15 kW", "19:00", "21:00"])


def test_the_page_follows_the_fleet_and_says_when_it_cannot(page, server):
    farm = metered_farm()
    show(page, server, farm)
    farm.now_s = 1
    farm.status("car", "offline")
    server.show(farm.condition, NOW)
    expect(page.locator("#problems li")).to_have_text(["car: offline"])
    expect(page.get_by_role("status")).to_have_text("Needs attention")
    page.clock.run_for(6000)  # and the watcher shows nothing new
    expect(page.get_by_role("status")).to_have_text("No contact with edhost watch")


def test_what_a_node_says_stays_text(page, server):
    farm = metered_farm()
    farm.state("grid", reason=MARKUP, problems={"x": MARKUP}, inputs={MARKUP: 1})
    farm.state(MARKUP * 9, plan=plan(0, [1]))
    show(page, server, farm)
    expect(page.locator("#problems")).to_contain_text(MARKUP)
    expect(page.locator("#nodes")).to_contain_text(f"importing: {MARKUP}")
    expect(page.locator("img")).to_have_count(0)


def test_1400_nodes_fit_a_phone_and_any_can_be_found(page, server):
    ids = tuple(f"N{number}" for number in range(1400))
    fleet = Hearsay(ids, {"N1399": "load"})
    fleet.states()
    fleet.state("N700", problems={"output": "the output failed"})
    show(page, server, fleet)
    expect(page.locator("#flows .name")).to_have_count(2)
    expect(page.locator("#nodes li")).to_have_count(30)
    expect(page.locator("#nodes li").first).to_contain_text("N700")
    page.get_by_role("searchbox").fill("n1234")
    expect(page.locator("#nodes li")).to_have_count(1)
    expect(page.locator("#nodes li")).to_contain_text("N1234")


def test_a_fleet_of_which_nothing_is_known(page, server):
    show(page, server, Hearsay())
    expect(page.get_by_role("status")).to_have_text("No dispatch known")


def test_plans_made_at_different_times_line_up_and_a_past_one_is_left_out(server):
    farm = metered_farm()
    farm.state("battery", plan=plan(0, [1, 2, 3]))
    farm.state("car", plan=plan(1, [-9, -8, -7], [0.5, 0.4, 0.3]))
    farm.state("diesel", plan=plan(5, [40, 40]))
    server.show(farm.condition, NOW)
    shown = server.picture("")["plan"]
    assert shown["times"] == ["19:00", "20:00", "21:00"]
    assert {band["name"]: band["power"] for band in shown["bands"]} == {
        "car": [-8, -7, 0],
        "battery": [1, 2, 3],
    }
    assert shown["price"] == [0.4, 0.3, None]


def test_a_node_with_no_date_counts_from_the_watchers_start_and_then_from_midnight(server):
    fleet = Hearsay(("G1",))

    def today(hours, energy, **changes):
        fleet.state("G1", counters=counters(energy_out=energy), **changes)
        server.show(fleet.condition, NOW + timedelta(hours=hours))
        shown = server.picture("")["today"]
        return shown["figures"][1][1], shown["note"]

    assert today(0, 100) == ("0.000", "Counted since 19:10.")
    assert today(4, 130) == ("30.0", "Counted since 19:10.")
    assert today(5, 135) == ("0.000", "")
    assert today(6, 150, today=counters(energy_out=99, day=DAY)) == ("15.0", "")


def test_it_listens_on_loopback_and_only_gives_its_own_files(server):
    assert server.server_address[0] == "127.0.0.1"
    assert [get(server, path) for path in ("/", "/now", "/server.py")] == [200, 200, 404]
    assert get(server, "/", "POST") == 501
    assert get(server, "/now", Host="localhost:80") == 200
    assert get(server, "/now", Host="elsewhere.example") == 403


@pytest.mark.parametrize("address", ["", "http://localhost:80", "70000", "localhost", "-1"])
def test_a_bad_address_is_named(address):
    with pytest.raises(InputError, match="--web takes PORT or HOST:PORT"):
        WebServer(address)


def test_a_port_that_is_taken_is_named(server):
    with pytest.raises(InputError, match=r"cannot serve the page on .* in use"):
        WebServer(str(server.server_address[1]))
