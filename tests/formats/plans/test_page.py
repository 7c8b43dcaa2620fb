"""The plan page in a real browser."""

import re
import socket
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from cvrp_ray import InputError, Instance, Result, VehicleType, write
from cvrp_ray.formats.plans.write import write_plans
from tests.formats.plans.days import HOSTILE, hostile_day, large_day, planned, whole_day
from tests.report.conftest import browser as browser

TILE = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'
PICTURE = "document.querySelector('section:not([hidden]) canvas').toDataURL()"
TILES = "[...dayOf(shown).map.tiles.images.values()]"
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def opened(browser, path, width=1300, tiles=None, status=200, **context):
    """The page, which must log nothing. Its requests are answered here, and never leave."""
    page = browser.new_page(viewport={"width": width, "height": 800}, **context)
    noise, requests = [], [] if tiles is None else tiles

    def answer(route):
        requests.append(route.request.url)
        route.fulfill(status=status, body=TILE, content_type="image/svg+xml")

    page.route(re.compile(rf"^(?!blob:|{re.escape(path.as_uri())})"), answer)
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert (noise == [] or status != 200) and (tiles is not None or requests == [])


def picture(page):
    page.evaluate(DRAWN)
    return page.evaluate(PICTURE)


def click_on_map(page, node):
    page.evaluate(DRAWN)
    x, y = page.evaluate(f"dayOf(shown).map.at[{node}]")
    page.locator("canvas:visible").click(position={"x": x, "y": y})


def picked(page):
    return page.locator("details[open]:visible summary .badge").all_inner_texts()


def printed_pages(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf()))


def test_a_route_is_picked_in_the_list_and_on_the_map(browser, tmp_path):
    write(tmp_path / "a.html", *whole_day())
    with opened(browser, tmp_path / "a.html") as page:
        text, whole = page.inner_text("main"), picture(page)
        assert all(t in text for t in ("2 of 3", "236", "It orders 900 kg", "no real cost"))
        assert "Collect" not in text
        page.click("[data-route='1'] summary")
        assert picked(page) == ["Route 1"] and picture(page) != whole
        stop = page.inner_text("[data-node='3']")
        assert all(
            t in stop for t in ("10:00", "arrive 08:50", "wait 1 h 10 min", "Collect 4 kg, 3 m3")
        )
        assert page.get_attribute("[data-node='2'] a", "href") == "tel:01632960001"
        page.keyboard.press("Escape")
        assert picked(page) == [] and picture(page) == whole
        click_on_map(page, 4)
        assert picked(page) == ["Route 2"] and "10 min late" in page.inner_text(".marked")
        page.reload()
        assert picked(page) == ["Route 2"]
        page.get_by_placeholder("Find a stop").fill("01632960")
        assert picked(page) == ["Route 1"] and page.get_attribute(".marked", "data-node") == "2"


def test_the_map_pans_and_zooms(browser, tmp_path):
    write(tmp_path / "a.html", *whole_day())
    with opened(browser, tmp_path / "a.html") as page:
        pictures = [picture(page)]
        page.get_by_label("Zoom in").click()
        pictures.append(picture(page))
        page.hover("canvas")
        page.mouse.down()
        page.mouse.move(300, 400)
        page.mouse.up()
        pictures.append(picture(page))
        page.keyboard.press("-")
        assert len({*pictures, picture(page)}) == 4
        page.get_by_text("All routes").click()
        assert picture(page) == pictures[0]


def test_a_week_on_a_phone_and_on_paper(browser, tmp_path):
    failed = whole_day("Sunday")[0], Result("no_solution", "Two vans are too few.")
    write_plans(tmp_path / "a.html", [whole_day("Monday"), whole_day("Friday"), failed])
    with opened(browser, tmp_path / "a.html", width=360, has_touch=True) as page:
        assert page.locator("nav a").all_inner_texts() == ["Overview", "Monday", "Friday", "Sunday"]
        assert "Two vans are too few." in page.inner_text("main")
        assert printed_pages(page) == 1 + 3 + 3 + 1
        page.locator("nav").get_by_text("Friday").tap()
        assert page.locator("h2:visible").all_inner_texts() == ["Friday"]
        assert printed_pages(page) == 3 and picked(page) == []
        page.locator("summary:visible").first.tap()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert printed_pages(page) == 1 and picked(page) == ["Route 1"]


def test_a_driver_s_list_needs_no_script(browser, tmp_path):
    write(tmp_path / "a.html", *whole_day())
    with opened(browser, tmp_path / "a.html", java_script_enabled=False) as page:
        page.click("[data-route='1'] summary")
        assert "01632 960001" in page.inner_text("main") and page.is_visible(".sketch")


def test_users_text_stays_text(browser, tmp_path):
    write_plans(tmp_path / "a.html", [hostile_day(), hostile_day(HOSTILE[1])])
    with opened(browser, tmp_path / "a.html") as page:
        page.locator("nav a").nth(1).click()
        click_on_map(page, 1)
        assert all(text in page.inner_text("main") for text in HOSTILE)
        assert (page.locator("img").count(), page.locator("script").count()) == (0, 3)
        links = page.eval_on_selector_all("a", "links => links.map(link => link.protocol)")
        assert set(links) == {"file:", "geo:"}


def test_tiles_load_only_when_the_reader_asks(browser, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        server = f"http://127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("CVRP_RAY_TILES", server + "/{z}/{x}/{y}.png")
        write(tmp_path / "a.html", *hostile_day())
        with opened(browser, tmp_path / "a.html", tiles=(tiles := [])) as page:
            page.click("summary")
            page.keyboard.press("Escape")
            picture(page)
            assert tiles == [] and not page.is_visible(".credit")
            page.get_by_text("Load street map").click()
            page.evaluate(DRAWN)
            page.wait_for_function(f"() => {TILES}.every(tile => tile.naturalWidth)")
            assert page.is_visible(".credit") and not page.is_visible(".credit b")
        with opened(browser, tmp_path / "a.html", tiles=[], status=403) as page:
            page.get_by_text("Load street map").click()
            page.wait_for_selector("text=Open it from a web server")
            assert page.evaluate(f"{TILES}.every(tile => !tile.naturalWidth)")
    # By the usual formula for tiles, this one holds the depot in Berlin.
    assert f"{server}/12/2200/1343.png" in tiles or f"{server}/11/1100/671.png" in tiles
    monkeypatch.setenv("CVRP_RAY_TILES", "x; script-src *")
    with pytest.raises(InputError, match="CVRP_RAY_TILES"):
        write(tmp_path / "a.html", *hostile_day())


@pytest.mark.parametrize(
    ("rules", "routes"),
    [
        ({"matrix": [[0, 1, 2], [1, 0, 2], [2, 2, 0]]}, [[1, 2]]),
        ({"coordinates": [[1, 1]] * 3, "service_times": [0, 0, 0], "speed": 2}, [[1], [2]]),
        ({"coordinates": [[0, 0], [1, 1], [2, 2]], "penalties": [0, 0, 0]}, []),
    ],
)
def test_plans_with_little_to_draw(browser, tmp_path, rules, routes):
    write(tmp_path / "a.html", *planned(Instance(demands=[0, 1, 1], capacity=2, **rules), routes))
    with opened(browser, tmp_path / "a.html") as page:
        click_on_map(page, 2)
        assert page.locator(".marked").count() == 1


def test_it_stays_usable_with_5000_stops(browser, tmp_path):
    write(tmp_path / "a.html", *large_day(5000))
    assert (tmp_path / "a.html").stat().st_size < 5e6
    with opened(browser, tmp_path / "a.html") as page:
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def cpu_seconds():
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

        picture(page)
        before = cpu_seconds()
        for _ in range(3):
            page.evaluate("dayOf(shown).map.zoom(1.6)")
            page.evaluate(DRAWN)
        page.evaluate("document.querySelector('[data-route=\"200\"] summary').click()")
        page.evaluate(DRAWN)
        assert (cpu_seconds() - before) / 4 < 0.5
        assert page.locator("details[open] li").count() == 22


def sheets_of(page, tmp_path, paper):
    page.pdf(path=tmp_path / "a.pdf", format=paper)
    return subprocess.check_output(["pdftotext", tmp_path / "a.pdf", "-"], text=True).split("\f")[
        :-1
    ]


@pytest.mark.parametrize("paper", ["A4", "Letter"])
@pytest.mark.parametrize("address", ["", "12 High Street", "Flat 3, " * 25])
def test_each_sheet_of_a_long_route_says_what_it_is(browser, tmp_path, paper, address):
    instance, result = large_day(70, route_size=70)
    write(tmp_path / "a.html", instance.replace(extra_columns={"Address": [address] * 71}), result)
    with opened(browser, tmp_path / "a.html") as page:
        page.click("summary")
        sheets = sheets_of(page, tmp_path, paper)
    assert 1 < len(sheets) <= (4 if len(address) < 50 else 9)
    for number, sheet in enumerate(sheets, 1):
        assert all(t in sheet for t in ("Route 1", "large", f"Sheet {number} of {len(sheets)}"))
        assert ("goes on" in sheet) == (number < len(sheets))


def test_a_number_that_was_moved_aside_picks_its_own_stop(browser, tmp_path):
    write(tmp_path / "a.html", *large_day(1000, route_size=50))
    with opened(browser, tmp_path / "a.html") as page:
        page.click("[data-route='3'] summary")
        page.evaluate(DRAWN)
        numbers = page.evaluate("[...dayOf(shown).map.numbers]")
        moved = [(n, at) for n, at in numbers if at != page.evaluate(f"dayOf(shown).map.at[{n}]")]
        for node, (x, y) in moved[:5]:
            page.locator("canvas").click(position={"x": x, "y": y})
            assert page.get_attribute(".marked", "data-node") == str(node)
        assert moved and picked(page) == ["Route 3"]


@pytest.mark.parametrize("width", [360, 1300])
def test_a_stop_is_found_from_the_overview_with_its_route_in_sight(browser, tmp_path, width):
    write_plans(tmp_path / "a.html", [whole_day(), large_day(200, route_size=40)])
    with opened(browser, tmp_path / "a.html", width=width) as page:
        finder = page.get_by_placeholder("Find a stop")
        for stop in range(20, 200, 37):
            finder.fill(str(stop))
            for part in (".marked", "details[open] summary", ".finder"):
                assert 0 <= page.locator(f"{part}:visible").bounding_box()["y"] < 750
        assert page.inner_text("output") == "1 of 1 · large"
        finder.fill("nobody")
        assert page.inner_text("output") == "No stop found" and not page.is_visible(".marked")
        page.go_back()
        assert page.url.endswith("a.html") and page.is_visible(".overview")


def test_a_night_route_on_a_phone(browser, tmp_path):
    instance = Instance(
        coordinates=[[40.7, 286], [40.8, 286.1]],
        metric="haversine",
        demands=[0, 1],
        load_names=["crates"],
        time_windows=[[1380, np.inf], [1518, 1600]],
        clock=True,
        skills=[(), "cold"],
        fleet=[VehicleType(capacity=1, skills="cold")],
        extra_columns={"Address": ["", "شارع النيل"], "Phone": ["", "020 7946 0001"]},
    )
    write(tmp_path / "a.html", *planned(instance, [[1]]))
    with opened(browser, tmp_path / "a.html", width=360, has_touch=True, is_mobile=True) as page:
        page.locator("summary").tap()
        stop = page.locator("[data-node='1']")
        assert all(t in stop.inner_text() for t in ("01:18\xa0+1d", "Needs cold", "1 crate\n"))
        assert stop.locator(".navigate").get_attribute("href").startswith("geo:40.800000,-73.9")
        assert all(link.bounding_box()["height"] >= 44 for link in stop.locator("a").all())
        assert stop.locator("bdi").first.inner_text() == "شارع النيل"
        assert stop.locator("[dir=ltr]").inner_text() == "020 7946 0001"
        assert (
            page.evaluate("getComputedStyle(document.querySelector('canvas')).touchAction")
            == "pan-y"
        )
        page.go_back()
        assert page.url.endswith("a.html") and picked(page) == []


def test_the_days_are_reached_without_scripts(browser, tmp_path):
    write_plans(tmp_path / "a.html", [large_day(200), large_day(300)])
    with opened(browser, tmp_path / "a.html", java_script_enabled=False) as page:
        page.locator("nav a").last.click()
        assert abs(page.locator("#day-2").bounding_box()["y"]) < 50
