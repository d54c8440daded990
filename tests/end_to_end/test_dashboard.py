"""The dashboard in Chromium, against a real server."""

import re

import numpy as np
import pytest
from harness import BIN, TIMEOUT_S, read_tum, wait_for
from playwright.sync_api import expect
from web import MARKUP, chromium, make_token

# A simulated car that drives until the test ends, cheaply.
LIVE = ["simulate", "town", "--resolution", 0.25, "--speed", 3, "--rest", 0.2, "--rate", 0.3]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, server):
    """Fails the test on a script error, a breach of the policy, or a request to elsewhere."""
    context = browser.new_context(
        base_url=f"http://{server.http}", viewport={"width": 1000, "height": 600}
    )
    context.set_default_timeout(1000 * TIMEOUT_S)
    page = context.new_page()
    faults, urls = [], []
    page.on("pageerror", faults.append)
    page.on("console", lambda log: "Security Policy" in log.text and faults.append(log.text))
    page.on("request", lambda request: urls.append(request.url))
    yield page
    context.close()
    assert faults == []
    assert all(url.startswith(f"http://{server.http}/") for url in urls)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def act(page, name, /, **fields):
    button(page, name).click()
    dialog = page.get_by_role("dialog")
    for field, value in fields.items():
        dialog.locator(f"[name={field}]").fill(str(value))
    button(dialog, name).click()
    return dialog


def fact(page, name):
    return page.locator(f"dt:text-is('{name}') + dd")


def expect_points(page):
    expect(page.get_by_role("application")).to_have_attribute(
        "data-points-drawn", re.compile(r"\d{4}")
    )


def test_fleet_from_empty_to_trouble_first(page, server, drive, tmp_path):
    page.goto("/")
    expect(page.locator("code").first).to_contain_text(f"--server {server.address}")

    server.stream(drive, "a-done", tmp_path / "poses.tum", "--rate", 0).wait()
    server.spawn(*LIVE, "--prefix", "b-")
    doomed = server.spawn(*LIVE, "--prefix", "c-")
    names = page.locator("td.vehicle")
    expect(page.locator("td.state")).to_have_text(["Tracking", "Tracking", "Finished"])
    doomed.kill()
    expect(names).to_have_text(["c-town-1", "b-town-1", "a-done"])
    expect(page.locator("td.state").first).to_have_text("Disconnected")

    button(page, "Vehicle").click()
    expect(names).to_have_text(["a-done", "b-town-1", "c-town-1"])
    page.get_by_role("searchbox").press_sequentially("TOWN")
    page.reload()
    expect(names).to_have_text(["b-town-1", "c-town-1"])
    page.get_by_role("button", name="Need attention").press("Enter")
    expect(names).to_have_text(["c-town-1"])

    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    names.get_by_role("link").press("Enter")
    expect(page.get_by_role("region", name="Warnings")).to_contain_text("Check its link and power")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("html")).to_have_css("color-scheme", scheme)


def test_a_vehicle_named_in_markup_its_downloads_and_its_map(page, server, drive, tmp_path):
    server.stream(drive, MARKUP, tmp_path / "poses.tum", "--rate", 0).wait()
    poses = read_tum(tmp_path / "poses.tum")
    page.goto("/")
    page.get_by_role("link", name=MARKUP).click()
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page).to_have_title(f"{MARKUP} · wayfix")
    assert page.locator("main img").count() == 0

    shown = [float(text) for text in fact(page, "Position (m)").inner_text().split(",")]
    assert shown == pytest.approx(poses[-1, 1:4], abs=0.01)
    for figure in ("Latency", "Match quality", "Speed"):
        expect(page.locator("figcaption", has_text=figure)).to_contain_text(re.compile(r"\d"))
    expect_points(page)
    pictures = set()
    for choice in ("Top-down", "Intensity", "Follow"):
        button(page, choice).click()
        canvas = page.get_by_role("application")
        pictures.add(wait_for(lambda: {canvas.screenshot()} - pictures, choice).pop())  # noqa: B023

    with page.expect_download() as download:
        page.get_by_role("link", name="Trajectory").click()
    np.testing.assert_allclose(read_tum(download.value.path()), poses, atol=1e-6, rtol=0)

    expect(act(page, "Save map", name="no/good").get_by_role("alert")).to_contain_text("name")
    page.keyboard.press("Escape")
    act(page, "Save map", name="town")
    expect(page).to_have_url(re.compile("#/maps/town$"))
    expect(fact(page, "Source")).to_have_text(MARKUP)
    expect_points(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="PCD").click()
    count = fact(page, "Points").inner_text().replace(",", "")
    assert f"POINTS {count}\n".encode() in download.value.path().read_bytes()

    act(page, "Delete")
    expect(page.get_by_text("No saved maps yet")).to_be_visible()
    page.get_by_role("link", name="Fleet").click()
    page.get_by_role("link", name=MARKUP).click()
    act(page, "Delete")
    expect(page.get_by_text("No vehicles yet")).to_be_visible()


def test_vehicles_in_a_saved_map_and_an_operator_s_actions(page, server, drive, tmp_path):
    server.stream(drive, "mapper", tmp_path / "poses.tum", "--rate", 0).wait()
    server.cli("map", "save", "mapper", "town")
    parked = ["simulate", "town", "--resolution", 0.25, "--rest", 9999, "--rate", 0.3]
    server.spawn(*parked, "--in-map", "town")
    page.goto("/")
    expect(page.get_by_role("region", name="Vehicles in town")).to_contain_text("1 vehicle on")
    expect_points(page)

    page.get_by_role("link", name="sim-town-1").click()
    state = page.locator(".heading .badge")
    for action, fields in (("Set pose", {"x": 1, "y": 0, "heading": 5}), ("Search", {})):
        expect(state).to_have_text("Localized", timeout=30_000)
        act(page, action, **fields)
        expect(state).to_have_text("Not localized")

    button(page, "Own map").click()
    act(page, "Reset", x=1000.4)
    expect(fact(page, "Position (m)")).to_contain_text("1000.")


def test_login_roles_and_revocation(page, server, drive, spawn, tmp_path):
    server.stream(drive, "car", tmp_path / "poses.tum", "--rate", 0).wait()
    admin, viewer = make_token(server, "admin"), make_token(server, "viewer")
    bearer = {"Authorization": f"Bearer {viewer}"}
    wait_for(lambda: '"viewer"' in server.get("/api/v1/server", bearer)[1], "the tokens")

    def sign_in(token):
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")

    page.goto("/#/vehicles/car")
    sign_in("wrong")
    expect(page.get_by_role("alert")).to_contain_text("token")
    sign_in(admin)
    expect(button(page, "Delete")).to_be_visible()
    assert page.evaluate("document.cookie") == ""
    button(page, "Sign out").click()

    sign_in(viewer)
    with page.expect_download() as download:
        page.get_by_role("link", name="Map PLY").click()
    assert download.value.path().read_bytes().startswith(b"ply")
    assert button(page, "Delete").count() == 0
    spawn(BIN / "wayfix-server", "token", "revoke", "viewer", "--data", server.data).wait()
    expect(page.get_by_label("Access token")).to_be_visible()


def test_a_server_restart_is_shown_and_survived(page, server):
    server.spawn(*LIVE)
    page.goto("/#/vehicles/sim-town-1")
    expect(page.locator(".heading .badge")).to_have_text("Tracking")
    server.stop()
    expect(page.get_by_role("alert")).to_contain_text("Connection lost")
    position = fact(page, "Position (m)").inner_text()

    server.start()
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator(".heading .badge")).to_have_text("Tracking")
    expect(fact(page, "Position (m)")).not_to_have_text(position)


def test_drives_and_events(page, server, drive, simulate, tmp_path):
    name, shown = "car\u202e ", r"car\u{202E}\u{20}"
    server.stream(drive, name, tmp_path / "first.tum").wait()
    page.goto("/")
    page.get_by_role("link", name=shown).click()
    expect(page).to_have_title(f"{shown} · wayfix")
    expect(page.get_by_role("region", name="Warnings")).to_contain_text("correct the id")
    expect(page.get_by_role("heading", name="Events", exact=True)).to_be_visible()
    kinds = page.get_by_role("region", name="Events").locator("td.kind")
    expect(kinds).to_have_text(["disconnected", "connected"])

    brief = simulate("town", "--duration", 0.5, "--resolution", 0.25)
    server.stream(brief, name, tmp_path / "second.tum").wait()
    drives = page.get_by_role("region", name="Drives").get_by_role("link")
    expect(drives).to_have_text([re.compile("Drive 2.* 5 scans"), re.compile("Drive 1.* 40 scans")])
    expect(kinds).to_have_text(["disconnected", "connected"] * 2)
    expect(fact(page, "Scans")).to_have_text("5")

    drives.last.click()
    page.reload()
    expect(fact(page, "Scans")).to_have_text("40")
    expect_points(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Trajectory").click()
    first = read_tum(tmp_path / "first.tum")
    np.testing.assert_allclose(read_tum(download.value.path()), first, atol=1e-6, rtol=0)
    button(page, "This drive").click()
    expect(kinds).to_have_count(2)
    page.set_viewport_size({"width": 360, "height": 640})
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, "a narrow page")

    act(page, "Delete drive")
    expect(drives).to_have_count(1)
    expect(kinds.first).to_have_text("drive deleted")
    page.go_back()
    expect(page.get_by_text("There is no such drive")).to_be_visible()
    page.get_by_role("link", name="Go to the newest drive").click()
    button(page, "Delete").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"All drives of {shown} are removed")
