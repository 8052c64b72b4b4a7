"""The page's main jobs, in headless Chromium."""

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

from support.browsers import Page
from support.running_server import MARKUP, QUOTATION

pytestmark = pytest.mark.xdist_group("page")


@pytest.fixture
def page(chromium, server):
    (page := Page(chromium, server.url)).emulate(1200, "light")
    return page


def test_searching_by_keyboard(page, indexes):
    page.open()
    page.look("empty")
    page.press("needle", Keys.ENTER)
    assert page.browser.current_url.endswith("?q=needle")
    assert (page.texts("h2"), page.texts("mark")) == (["25 occurrences"], ["needle"] * 10)
    assert len(page.texts("figure:has(h3) svg[role=img]")) == 2
    assert len(page.texts("#reads > :first-child g rect")) == indexes[0].explain("needle").pages
    page.look("results")
    page.follow("Next 10")
    page.follow("Next 10")
    assert page.texts(".hits a") == ["doc 20", "doc 21", "doc 22", "doc 23", MARKUP]
    assert r"caf\xe9 \xff\x1b[2J\u202e é😀 needle" in page.texts(".hits .text")[-1]
    page.look("hostile")
    page.browser.back()
    page.wait(lambda: page.texts(".hits a")[:1] == ["doc 10"])
    page.follow("Random sample")
    drawn = page.texts(".hits a")
    page.browser.refresh()
    page.settle()
    assert page.texts(".hits a") == drawn and len(drawn) == 10
    page.press("/", "NEEDLE", Keys.ENTER)
    assert page.texts("h2") == ["No occurrences"]
    page.look("none")
    page.press(Keys.TAB, Keys.TAB, Keys.ARROW_RIGHT, Keys.ENTER)
    assert page.texts("h2") == ["25 occurrences"]


def test_fields_expressions_and_near_matches(page, indexes):
    page.open("?q=needle&by=meta.lang")
    assert page.cells() == [["en", "16"], ["de", "8"], [MARKUP, "1"]]
    page.look("groups")
    page.follow(MARKUP)
    assert page.texts("h2") == ["1 occurrence"]
    page.open("?q=ne%2Bdle&mode=expression&skip=20")
    assert (page.texts("h2"), page.texts("mark")) == (["25 matching lines"], ["needle"] * 5)
    page.look("expression")
    page.open("?q=ACGGATCARA&k=1&by_way_of=mismatches&dna=1")
    assert page.texts("mark") == ["ACGGATCAGT", "actgatccgt"]
    assert "1 difference · reverse strand" in page.texts(".hits li")[1]
    page.look("dna")
    page.open("?q=it+was+the")
    Select(page.one("#index")).select_by_value("words.idx")
    page.settle()
    assert page.texts("td a") == [word for word, _ in indexes[1].next_words("it was the")] != []
    page.look("words")


def test_a_document_opens_at_the_hit_and_loads_as_it_is_scrolled(page, indexes):
    page.open("?q=best+of+times")
    page.follow("long")
    sheet, mark = page.one("#document"), page.one("#document mark")
    assert mark.text == "best of times"
    assert 0 < mark.rect["y"] - sheet.rect["y"] < sheet.rect["height"]
    page.look("document")
    for top in (10**9, 10**9, 0):
        (before,) = page.texts("#document")
        page.browser.execute_script("arguments[0].scrollTop = arguments[1]", sheet, top)
        page.wait(lambda before=before: page.texts("#document") != [before])
    assert page.texts("#document")[0].encode() in indexes[0].extract("long")
    page.open("?doc=24&at=0&length=8")
    assert page.texts("h2") == [MARKUP] and page.texts("mark") == ["<script>"]
    page.look("hostile-document")


def test_a_pasted_text(page):
    page.open()
    page.follow("Compare a text")
    page.press(f"Café: {QUOTATION}! And {MARKUP}.", Keys.TAB, Keys.ENTER)
    assert page.texts("mark") == [QUOTATION, MARKUP]
    page.look("compare")
    page.follow(QUOTATION)
    assert page.texts("h2") == ["long"] and page.texts("mark") == [QUOTATION]
    page.browser.back()
    page.wait(lambda: page.texts("mark") == [QUOTATION, MARKUP])


def test_on_a_phone_in_the_dark(page):
    page.open("?q=needle&by=meta.lang&after=19:9999")
    light = page.one("body").value_of_css_property("background-color")
    page.emulate(360, "dark")
    assert page.one("body").value_of_css_property("background-color") != light
    page.look("phone")


def test_errors_and_waiting(page):
    page.open("?q=(%3Cscript%3E&mode=expression")
    assert "missing )" in page.one("#error").text
    page.look("error")
    page.open()
    page.browser.set_network_conditions(latency=60_000, throughput=1 << 20)
    try:
        ActionChains(page.browser).send_keys("needle", Keys.ENTER).perform()
        assert page.one("#status").text.startswith("Searching")
        page.look("busy")
        page.press(Keys.ESCAPE)
        assert page.one("#status").text == "Stopped."
    finally:
        page.browser.delete_network_conditions()
