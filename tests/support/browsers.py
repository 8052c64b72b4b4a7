"""Headless browsers. Each state that a test looks at is saved in $SCREENSHOTS, if that is set."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import WebDriverWait

TOOLS = Path(__file__).parents[2] / "build/page-tools"
AXE = TOOLS / "node_modules/axe-core/axe.min.js"
_AUDIT = """axe.run().then(({violations}) => arguments[0](violations
    .filter(({impact}) => impact !== "minor")
    .map(({id, nodes}) => `${id}: ${nodes[0].html.slice(0, 200)}`)))"""


class Page:
    def __init__(self, browser, url):
        self.browser, self.url = browser, url

    def open(self, query=""):
        self.browser.get(self.url + query)
        self.settle()

    def wait(self, holds):
        WebDriverWait(self.browser, 30, 0.02).until(lambda _: holds())

    def settle(self):
        self.wait(lambda: self.one("#answer").get_attribute("aria-busy") == "false")

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def value(self, name):
        return self.one(f"[name={name}]").get_property("value")

    def cells(self, selector="#groups"):
        script = "return [...document.querySelectorAll(arguments[0])].map(r => [...r.cells])"
        script += ".map(cells => cells.map(cell => cell.textContent).filter(Boolean))"
        return self.run(script, f"{selector} tbody tr")

    def click(self, label):
        self.browser.find_element(
            "xpath", f"//*[self::button or self::summary][starts-with(., '{label}')]"
        ).click()
        self.settle()

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.browser.execute_script(script, selector)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()
        self.settle()

    def follow(self, text):
        self.browser.find_element("link text", text).send_keys(Keys.ENTER)
        self.settle()

    def look(self, state):
        """Whatever is shown, nothing of the corpus has become markup, and nothing overflows."""
        assert self.texts("body script, body img") == [] and self.browser.title != "pwned"
        assert self.run("return document.documentElement.scrollWidth <= innerWidth")
        if self.browser.name == "chrome":
            assert [e for e in self.browser.get_log("browser") if e["source"] != "network"] == []
        if directory := os.environ.get("SCREENSHOTS"):
            self.browser.save_screenshot(f"{directory}/{state}-{self.browser.name}.png")

    def audit(self):
        """What axe finds, but for what it calls minor."""
        if self.run("return typeof axe") == "undefined":
            self.run(AXE.read_text())
        return self.browser.execute_async_script(_AUDIT)

    def emulate(self, width, scheme):
        if self.browser.name != "chrome":
            self.browser.set_window_size(width, 800)
            return
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})


def _found(*programs):
    path = os.pathsep.join([os.environ["PATH"], str(TOOLS / "geckodriver/bin")])
    if not all(found := [shutil.which(program, path=path) for program in programs]):
        pytest.skip(f"it needs {' and '.join(programs)}; see docs/internals/development.md")
    return found


def _chromium(downloads):
    options = webdriver.ChromeOptions()
    options.binary_location, driver = _found("chromium", "chromedriver")
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    settings = {"profile.default_content_setting_values.automatic_downloads": 1}
    options.add_experimental_option("prefs", settings | {"download.default_directory": downloads})
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def _firefox(downloads):
    options = webdriver.FirefoxOptions()
    options.binary_location, driver = _found("firefox-esr", "geckodriver")
    options.add_argument("-headless")
    for name, value in {
        "network.proxy.type": 0,
        "network.dns.disabled": True,  # so it reaches nothing but the server's own address
        "browser.download.folderList": 2,
        "browser.download.dir": downloads,
        "browser.download.alwaysOpenPanel": False,
    }.items():
        options.set_preference(name, value)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))


@contextmanager
def opened(name, downloads):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        with {"chromium": _chromium, "firefox": _firefox}[name](str(downloads)) as browser:
            browser.downloads = downloads
            yield browser
