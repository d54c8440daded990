"""`make bench-dashboard`: how the page responds with 1,000 sessions, or a million map points."""

import asyncio
import re
import statistics
import threading
import time
from contextlib import contextmanager

import grpc
import numpy as np
import pytest
from harness import TIMEOUT_S, wait_for
from playwright.sync_api import expect
from wayfix.v1 import vehicle_pb2, vehicle_pb2_grpc
from web import chromium

VEHICLES = 1000
MAP_POINTS = 1_000_000

# From each input event to the frame after it, as the browser reports it from 16 ms up.
OBSERVE = """() => {
  window.delays = [];
  new PerformanceObserver((list) => {
    for (const entry of list.getEntries()) if (entry.interactionId) delays.push(entry.duration);
  }).observe({type: "event", durationThreshold: 16});
}"""


@pytest.fixture
def page(server):
    with chromium() as browser:
        page = browser.new_page(
            base_url=f"http://{server.http}", viewport={"width": 1440, "height": 900}
        )
        page.set_default_timeout(1000 * TIMEOUT_S)
        yield page


@contextmanager
def timed(what):
    start = time.monotonic()
    yield
    print(f"\n{what}: {time.monotonic() - start:.1f} s", end="")


@contextmanager
def input_delays(page, what):
    page.evaluate(OBSERVE)
    yield
    page.wait_for_timeout(1000)
    delays = page.evaluate("delays") or [16]
    print(
        f"\n{what}: median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms", end=""
    )


@contextmanager
def chattering_fleet(address):
    """Each vehicle sends an empty scan a second, which changes its session at little cost."""
    stop = threading.Event()

    async def requests(index):
        yield vehicle_pb2.TrackRequest(open={"vehicle_id": f"car-{index}"})
        await asyncio.sleep(index / VEHICLES)
        while not stop.is_set():
            yield vehicle_pb2.TrackRequest(scan_chunk={"stamp_ns": time.time_ns(), "encoding": 1})
            await asyncio.sleep(1)

    async def vehicle(stub, index):
        await asyncio.sleep(index / 100)
        async for _ in stub.Track(requests(index)):
            pass

    async def fleet():
        async with grpc.aio.insecure_channel(address) as channel:
            stub = vehicle_pb2_grpc.VehicleServiceStub(channel)
            await asyncio.gather(*(vehicle(stub, index) for index in range(VEHICLES)))

    thread = threading.Thread(target=lambda: asyncio.run(fleet()))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_thousand_sessions(page, server):
    with chattering_fleet(server.address):
        wait_for(
            lambda: server.metric("wayfix_sessions", state="streaming") == VEHICLES, "the fleet"
        )
        with timed("1,000 sessions, until the table shows"):
            page.goto("/")
            expect(page.get_by_text("1 to 50 of 1,000 vehicles")).to_be_visible()
        with input_delays(page, "sorting, paging and searching"):
            for name in ["Vehicle", "Latency", "Last contact", "Next", "Next", "Previous"] * 3:
                page.get_by_role("button", name=name, exact=True).click()
            page.get_by_role("searchbox").press_sequentially("car-999", delay=200)
            expect(page.locator("td.vehicle")).to_have_text(["car-999"])


def test_a_million_points(page, server, tmp_path):
    x, y = np.random.default_rng(1).uniform(-300, 300, (2, MAP_POINTS))
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {MAP_POINTS}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz") + "end_header\n"
    hills = np.stack([x, y, 5 * np.sin(x / 30) * np.cos(y / 30)], axis=1).astype("<f4")
    (tmp_path / "hills.ply").write_bytes(header.encode() + hills.tobytes())
    server.cli("map", "upload", tmp_path / "hills.ply", "hills")
    server.spawn("simulate", "town", "--resolution", 0.25, "--in-map", "hills")

    canvas = page.get_by_role("application")
    with timed("a million points, until all are drawn"):
        page.goto("/#/vehicles/sim-town-1")
        expect(page.locator(".legend")).to_be_visible()
        count = int(
            re.search(r"([\d,]+) points", page.locator(".legend").inner_text())[1].replace(",", "")
        )
        assert count > 0.95 * MAP_POINTS
        expect(canvas).to_have_attribute("data-points-drawn", str(count))
    with input_delays(page, "turning and zooming"):
        for key in ["Shift+ArrowLeft", "+", "Shift+ArrowUp", "-"] * 8:
            canvas.press(key)
            page.wait_for_timeout(100)
