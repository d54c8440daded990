"""What the tests of the HTTP port share."""

import os
import shutil
from contextlib import contextmanager

from harness import BIN, TIMEOUT_S, Process
from playwright.sync_api import expect, sync_playwright

MARKUP = """<img src=x onerror="document.title='hit'"> & '/?#% é"""


def make_token(server, role, *flags):
    """The token is named after its role."""
    create = ["token", "create", role, "--role", role, "--data", server.data, *flags]
    return Process(BIN / "wayfix-server", *create).wait().stdout.strip()


@contextmanager
def chromium():
    """The Chromium on PATH, or the one that WAYFIX_CHROMIUM names."""
    program = os.environ.get("WAYFIX_CHROMIUM") or shutil.which("chromium")
    assert program, "these tests need chromium"
    expect.set_options(timeout=1000 * TIMEOUT_S)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program,
            args=["--enable-unsafe-swiftshader", "--disable-gpu-compositing", "--disable-quic"],
            timeout=1000 * TIMEOUT_S,
        )
        yield browser
        browser.close()
