"""The real `mlsim app` on loopback, and a real Chromium on its page."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from browser import DESKTOP, find_chromium

PATIENCE = int(os.environ.get("MLSIM_TEST_PATIENCE", 120)) * 1000
"""Milliseconds. Set the variable to fewer seconds to see a failure sooner."""


@contextmanager
def served(path):
    """The address that the command prints. Leaving the block fails if it reported an error."""
    pytest.importorskip("nicegui")
    command = [sys.executable, "-m", "mlsim_des", "app", str(path), "--no-browser"]
    # NiceGUI behaves otherwise when it sees that it is under test.
    environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=environment, **pipes) as server:
        try:
            address = next((line for line in server.stdout if line.startswith("http")), None)
            if address:
                yield address.strip()
        finally:
            server.terminate()
            errors = server.communicate(timeout=60)[1]
            print(errors, file=sys.stderr)
    assert address
    assert "Traceback" not in errors
    assert server.returncode == 0


@contextmanager
def app_page(address, width=DESKTOP):
    """A Playwright page, and a list that gathers its errors and its requests to other places."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    own, problems = (f"http://{urlsplit(address).netloc}/", "data:", "blob:"), []
    with api.sync_playwright() as playwright:
        if not (chromium := find_chromium(playwright)):
            pytest.skip("no Chromium is on the PATH: install chromium to test the app")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(
            viewport={"width": width, "height": 900},
            permissions=["clipboard-read", "clipboard-write"],
            reduced_motion="reduce",
        )
        page.set_default_timeout(PATIENCE)
        api.expect.set_options(timeout=PATIENCE)
        page.on("request", lambda r: r.url.startswith(own) or problems.append(f"asked {r.url}"))
        page.on("console", lambda m: m.type != "error" or problems.append(f"console: {m.text}"))
        page.on("pageerror", lambda error: problems.append(f"script: {error}"))
        page.on("dialog", lambda dialog: (problems.append("a dialog opened"), dialog.dismiss()))
        page.goto(address)
        wait_until_live(page)
        yield page, problems
        browser.close()


def wait_until_live(page):
    page.wait_for_function("() => window.did_handshake")


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+v")


def cell(page, row, column):
    return page.locator(f'.ag-row[row-index="{row}"] .ag-cell[col-id="c{column}"]')


def wait_for_contours(page, label):
    page.wait_for_function(
        "label => document.querySelector('.contour-view')?.dataset.shows === label", arg=label
    )


def layout_faults(page):
    """The texts that overlap, are clipped or are cut short. What can be scrolled to is not."""
    return page.evaluate(Path(__file__).with_name("layout_faults.js").read_text("utf-8"))
