"""A real Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


def chromium():
    """The body of a fixture."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
