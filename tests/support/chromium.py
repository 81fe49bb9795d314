"""A real browser."""

import os

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from tests.support.processes import need

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


class Browser(webdriver.Chrome):
    def value(self, expression):
        return self.execute_script(f"return {expression}")

    def text(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.innerText)")

    def traces(self, name):
        """One for each zone; None until it is drawn."""
        charts = "[...document.querySelectorAll('.chart')]"
        return self.value(f"{charts}.map(c => c.data?.find(t => t.name == '{name}') ?? null)")


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = need("chromium")
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    return Browser(options, Service(need("chromedriver")))
