"""The system's Chromium, and the live page as a person sees it there."""

import os
from contextlib import contextmanager
from itertools import pairwise

from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService

from tests.support.data import program
from tests.support.processes import wait_for

_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    # Without a screen it would claim to have no mouse.
    "--blink-settings=primaryHoverType=2,availableHoverTypes=2",
]


def ring(vertices):
    return [list(edge) for edge in pairwise([*vertices, vertices[0]])]


@contextmanager
def chromium():
    """Both programs are named, so Selenium downloads nothing."""
    options = ChromeOptions()
    options.binary_location = program("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Its sandbox does not start as root.
    for flag in _FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with Chrome(options, ChromeService(program("chromedriver"))) as driver:
        yield driver


class LivePage:
    def __init__(self, driver):
        self.driver = driver

    def open(self, port, width=1280, height=1100, scheme="light", address="", is_phone=False):
        self.driver.get("about:blank")
        self.resize(width, height)
        self.driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": is_phone})
        scheme = {"name": "prefers-color-scheme", "value": scheme}
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
        self.driver.get(f"http://127.0.0.1:{port}/{address}")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        """Of those that are on show, read in one step."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((found) => found.checkVisibility()).map((found) => found.textContent)"""
        return self.driver.execute_script(script, selector)

    def expect(self, selector, words):
        """Waits until one of them has these words."""
        try:
            wait_for(lambda: any(words in text for text in self.texts(selector)))
        except AssertionError as error:
            error.add_note(f"{selector} lacks {words!r}, and has {self.texts(selector)}")
            raise

    def click(self, selector, text=None):
        def clicked():
            try:
                for found in self.driver.find_elements("css selector", selector):
                    if text in (None, found.get_property("textContent")):
                        found.click()
                        return True
            except StaleElementReferenceException:
                return False

        wait_for(clicked)

    def click_containing(self, selector, *words):
        """Returns whether one of them has all these words."""
        script = """const [selector, words] = arguments;
            const found = [...document.querySelectorAll(selector)]
                .find((one) => words.every((word) => one.textContent.includes(word)));
            found?.click();
            return found !== undefined"""
        return self.driver.execute_script(script, selector, words)

    def download(self, selector, folder):
        """The file that a click on it saves."""
        behaviour = {"behavior": "allow", "downloadPath": str(folder)}
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
        self.click(selector)
        return wait_for(lambda: next(folder.glob("*.csv"), None))

    def paste(self, selector, text):
        """The driver cannot type every character."""
        self.driver.execute_script("arguments[0].value = arguments[1]", self.find(selector), text)

    def broken_words(self):
        """The page's own words that are split over two lines. An id may be."""
        script = """const broken = [];
            const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
            for (let text; (text = texts.nextNode()); ) {
                if (text.parentElement.closest("bdi, svg")) continue;
                for (const { 0: word, index } of text.data.matchAll(/[A-Za-z0-9,]+/g)) {
                    const range = new Range();
                    range.setStart(text, index);
                    range.setEnd(text, index + word.length);
                    if (range.getClientRects().length > 1) broken.push(word);
                }
            }
            return broken"""
        return self.driver.execute_script(script)

    def type(self, selector, keys):
        self.find(selector).clear()
        self.find(selector).send_keys(keys)

    def press(self, keys):
        ActionChains(self.driver, duration=0).send_keys(keys).perform()

    @property
    def focus(self):
        """The name that a screen reader would say."""
        return self.driver.switch_to.active_element.accessible_name

    def overflow(self):
        """How far it can be scrolled sideways."""
        root = self.find("html")
        return root.get_property("scrollWidth") - root.get_property("clientWidth")

    def take_complaints(self):
        """All that the console has had, but for its notes on queries that were refused or lost."""
        entries = self.driver.get_log("browser")
        return [e for e in entries if not (e["source"] == "network" and "/v1/" in e["message"])]
