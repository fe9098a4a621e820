"""A real headless Chromium that talks to nothing but the address it is given."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support import skip_or_fail

DRAWN = "#waterfall[aria-label*=from]"  # matches once the display has drawn its plots
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    executable = shutil.which("chromium")
    if executable is None:
        skip_or_fail("Chromium is missing; install the package chromium")
    with sync_playwright() as playwright:
        flags = [*FLAGS, "--no-sandbox"] if os.geteuid() == 0 else FLAGS
        browser = playwright.chromium.launch(executable_path=executable, args=flags)
        try:
            yield browser
        finally:
            browser.close()
