"""The dashboard in Chromium. Set DASHBOARD_SCREENSHOT to a path to keep a picture of the repair."""

import itertools
import math
import os
import random
import re
from urllib.parse import quote, urlencode

import pytest
from playwright.sync_api import expect

from tests.gateway.admin import browsing

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=document.title='ran'>"


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, grid):
    with browsing.tab(browser) as page:
        browsing.sign_in(page, grid.admin_endpoint, grid.keys)
        yield page


def visit(page, grid, **place):
    page.goto(f"{grid.admin_endpoint}/#{urlencode({'view': 'objects', **place})}")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_a_kill_and_its_repair_are_seen_and_steered(page, grid, s3, admin):
    s3.put("/photos").raise_for_status()
    for number in range(24):
        s3.put(f"/photos/{number}", content=random.Random(number).randbytes(1_500_000)).raise_for_status()
    expect(page.locator("#state")).to_have_text("Healthy")

    grid.call(grid.stop_node("a3"))
    expect(page.locator("#state")).to_have_text("Degraded")
    expect(page.locator(".node[data-node=a3]")).to_contain_text("down")
    expect(page.locator("#summary")).to_have_text(admin.get("/api/status").json()["summary"])
    visit(page, grid, bucket="photos", key="0")
    expect(page.locator(".shard")).to_have_count(12)
    expect(page.locator(".shard", has_text="unreachable")).to_contain_text("a3")

    page.get_by_role("link", name="Cluster").click()
    grid.call(grid.start_node("a3"))
    grid.call(grid.replace_node("a3"))
    expect(page.locator("#work")).to_contain_text("24 shards (")
    with page.expect_response("**/api/repair/controls"):
        page.get_by_label("Rate limit").select_option(label="Up to 256 KiB/s")
    assert admin.get("/api/repair/controls").json()["bytes_per_second"] == 256 * 1024
    button(page, "Repair now").click()

    expect(page.locator("#flow-summary")).to_contain_text("to a3. None of it left its rack.")
    arrows = page.locator(".flow").evaluate_all("lines => lines.map(line => line.dataset.flow)")
    assert arrows
    assert all(re.fullmatch("a[12456]>a3", arrow) for arrow in arrows)
    if screenshot := os.environ.get("DASHBOARD_SCREENSHOT"):
        expect(page.locator("#work")).to_contain_text(re.compile(r"^1[0-4] shards"))
        page.screenshot(path=screenshot, clip={"x": 0, "y": 0, "width": 1280, "height": 775})
    button(page, "Pause").click()
    expect(page.locator("#phase")).to_have_text("Paused")
    assert admin.get("/api/repair/controls").json()["paused"]

    with page.expect_response("**/api/repair/controls"):
        page.get_by_label("Rate limit").select_option(label="No rate limit")
    button(page, "Resume").click()
    expect(button(page, "Pause")).to_be_visible()
    # A pause that lasts ends the run, and with automatic repair off nothing starts another.
    admin.post("/api/repair").raise_for_status()
    expect(page.locator("#state")).to_have_text("Healthy")
    expect(page.locator(".totals")).to_contain_text("Shards rebuilt24")
    totals = admin.get("/api/status").json()["repair"]["totals"]
    share = round(100 * totals["helper_bytes"] / totals["reed_solomon_bytes"])
    expect(page.locator("#ratio b")).to_have_text(f"{share}%")
    expect(page.locator(".amount.computed")).to_contain_text("Reed-Solomon (computed)")


def test_the_keyboard_alone_signs_in_uploads_downloads_and_signs_out(browser, grid, s3, tmp_path):
    def press(control):
        for _ in range(30):
            if control.evaluate("element => element === document.activeElement"):
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {control}")

    file = tmp_path / "é & #1.bin"
    file.write_bytes(random.Random(0).randbytes(300_000))
    with browsing.tab(browser) as page:
        page.goto(grid.admin_endpoint)
        expect(page.get_by_label("Access key")).to_be_focused()
        page.keyboard.insert_text(grid.keys.access_key)
        page.keyboard.press("Tab")
        page.keyboard.type("wrong\n")
        expect(page.get_by_role("alert")).to_contain_text("not this cluster's key pair")
        page.keyboard.press("Control+a")
        page.keyboard.insert_text(grid.keys.secret_key)
        page.keyboard.press("Enter")

        press(page.get_by_role("link", name="Objects"))
        expect(page.locator("#nothing")).to_contain_text("bucket")
        press(page.get_by_label("New bucket"))
        page.keyboard.type("typed\n")
        expect(page.locator("#nothing")).to_have_text("Nothing is stored here.")
        with page.expect_file_chooser() as chooser:
            press(button(page, "Upload files"))
        chooser.value.set_files(file)
        press(page.get_by_role("link", name=file.name))
        assert s3.get(f"/typed/{quote(file.name)}").content == file.read_bytes()
        with page.expect_download() as download:
            press(button(page, "Download"))
        assert download.value.suggested_filename == file.name
        assert download.value.path().read_bytes() == file.read_bytes()

        press(button(page, "Sign out"))
        expect(page.get_by_label("Access key")).to_be_visible()
        assert page.context.cookies() == []


def test_keys_metadata_and_tags_stay_text(page, grid, s3):
    key = f"{MARKUP}/{MARKUP}\u202e"
    headers = {"x-amz-meta-note": MARKUP, "x-amz-tagging": urlencode({MARKUP: MARKUP})}
    s3.put("/markup").raise_for_status()
    s3.put(f"/markup/{quote(key)}", content=b"x", headers=headers).raise_for_status()
    visit(page, grid, bucket="markup")
    page.get_by_role("link", name=f"{MARKUP}/").click()
    page.get_by_role("link", name=MARKUP + r"\u{202e}").click()
    expect(page.locator("#attributes")).to_contain_text(f"x-amz-meta-note{MARKUP}")
    expect(page.locator("#attributes")).to_contain_text(f"Tag {MARKUP}{MARKUP}")
    expect(page.locator("#objects img")).to_have_count(0)


def test_a_page_stored_on_the_s3_port_can_neither_drive_nor_read_the_dashboard(page, grid, s3):
    s3.put("/site").raise_for_status()
    s3.put("/site/page", content=b"<p>stored", headers={"content-type": "text/html"}).raise_for_status()
    stored = page.context.new_page()
    stored.route(f"{grid.endpoint}/site/page", lambda route: route.continue_(headers=signed))
    signed = {"authorization": s3.head("/site/page").request.headers["authorization"]}
    stored.goto(f"{grid.endpoint}/site/page")
    expect(stored.locator("p")).to_have_text("stored")
    assert stored.evaluate("[document.cookie, localStorage.length]") == ["", 0]

    fetch = "([url, how]) => fetch(url, {credentials: 'include', ...how}).then(r => r.type, () => 'refused')"
    assert stored.evaluate(fetch, [f"{grid.admin_endpoint}/api/status", {}]) == "refused"
    create = f"{grid.admin_endpoint}/dashboard/buckets?bucket=driven"
    stored.evaluate(fetch, [create, {"method": "POST", "mode": "no-cors"}])
    assert s3.head("/driven").status_code == 404

    reply = stored.goto(f"{grid.admin_endpoint}/dashboard/download?bucket=site&key=page")
    assert "regenstore-" in reply.request.all_headers()["cookie"]
    assert reply.status == 401


def test_lost_contact_is_announced_and_an_ended_session_returns_to_sign_in(page):
    page.route("**/api/status", lambda route: route.abort())
    expect(page.locator("#stale")).to_contain_text("No news of the cluster since")
    page.unroute("**/api/status")
    expect(page.locator("#stale")).to_be_hidden()
    page.context.clear_cookies()
    expect(page.get_by_label("Access key")).to_be_visible()


def test_three_racks_of_eight_fit_wide_and_narrow_screens_in_the_dark_without_motion(browser, grid, admin):
    status = admin.get("/api/status").json()
    names = [(rack, f"{rack}{number}") for rack in "abc" for number in range(1, 9)]
    status["nodes"] = [{**status["nodes"][0], "rack": rack, "id": name} for rack, name in names]
    pairs = [("a1", "a2"), ("b1", "a2"), ("c8", "gateway")]
    status["repair"]["flows"] = [
        {"source": source, "target": target, "bytes": 1000} for source, target in pairs
    ]

    with browsing.tab(browser, color_scheme="dark", reduced_motion="reduce") as page:
        page.route("**/api/status", lambda route: route.fulfill(json=status))
        browsing.sign_in(page, grid.admin_endpoint, grid.keys)
        expect(page.locator(".flow")).to_have_count(3)
        expect(page.locator(".flow.across")).to_have_count(2)
        expect(page.locator("tr[data-node=c8]")).to_contain_text("to gateway")
        expect(page.locator("body")).to_have_css("background-color", "rgb(13, 17, 27)")
        assert page.evaluate("document.getAnimations().length") == 0
        for width in (1280, 320):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            discs = page.locator(".node").evaluate_all("all => all.map(node => node.getBoundingClientRect())")
            assert len(discs) == 24
            for one, other in itertools.combinations(discs, 2):
                assert math.dist((one["x"], one["y"]), (other["x"], other["y"])) > one["width"] > 40
