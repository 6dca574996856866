"""A real Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.rigs.processes import TIMEOUT_S

PHONE = {"width": 360, "height": 740}


@contextmanager
def chromium():
    path = shutil.which("chromium") or pytest.skip("no chromium (Debian: apt install chromium)")
    expect.set_options(timeout=1000 * TIMEOUT_S)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()
