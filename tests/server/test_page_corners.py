"""The page's corners, fields, charts and downloads. The main tests run in Firefox too."""

import csv
import json
from urllib.parse import urlencode

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

import extmem
from support.browsers import AXE, Page
from support.running_server import MARKUP, serving
from support.texts import prose
from support.tokenizers_made import Made

pytestmark = [pytest.mark.xdist_group("page"), pytest.mark.slow]
in_both = pytest.mark.parametrize("page", ["chromium", "firefox"], indirect=True)

ODD = [
    9007199254740993,
    9007199254740992,
    True,
    1,
    "true",
    2020,
    "2020",
    "",
    " ",
    None,
    "a;b,c",
    1e300,
    "\udcff",
]
LETTER = "Dear reader, this line ends as Windows has it.\r\nSo does this one, which follows it.\r\n"
LONG_NAME = "a_name_without_a_break" * 12


def documents():
    for n in range(60):
        fields = {"odd": ODD[n % len(ODD)], "n": n % 40, "lang": ["en", "en", "de"][n % 3]}
        fields["date"] = f"{2015 + n % 7}-0{1 + n % 9}-15"
        fields |= {"seen": f"2024-03-01T0{n % 3}:{n:02}:59.5Z", "a=b": n}
        yield extmem.Document(f"doc {n}", b"=1+1 needle %d\n" % n + prose(400, n), fields)
    yield extmem.Document("lines", b"x" + b"0123456789abcd\r\n" * 4000 + b"the end")
    yield extmem.Document("letter", f"It begins.\r\n{LETTER}Yours,  -- truly:  THE   writer")
    yield extmem.Document(
        LONG_NAME, f"haystack {LONG_NAME}", {LONG_NAME: LONG_NAME, "lang": MARKUP}
    )


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("corners")
    extmem.build(home / "bytes", documents())
    extmem.build(home / "words", documents(), kind="words")
    extmem.build(home / "tokens", documents(), kind="tokens", tokenizer=Made("byte-level"))
    extmem.build(
        home / LONG_NAME[:200], [extmem.Document(str(n), "needle", {"n": n}) for n in range(1100)]
    )
    extmem.copy(home / "bytes", home / "changing")
    return home


@pytest.fixture(scope="module")
def server(home):
    with serving(
        *(home / name for name in ("bytes", "words", "tokens", "changing", LONG_NAME[:200]))
    ) as server:
        yield server


@pytest.fixture
def page(request, server):
    page = Page(request.getfixturevalue(getattr(request, "param", "chromium")), server.url)
    page.emulate(1200, "light")
    return page


def at(**state):
    return f"?{urlencode(state)}"


def paste(page, name, text):
    page.run(
        "arguments[0].focus(); document.execCommand('insertText', false, arguments[1])",
        page.one(f"[name={name}]"),
        text,
    )


@in_both
def test_each_value_is_exact_apart_and_leads_to_its_hits(page):
    page.open(at(q="needle", by="odd"))
    labels = ["9007199254740993", "9007199254740992", "true", "1", '"true"', "2020", '"2020"', '""']
    labels += ['" "', "(none)", "a;b,c", "1e+300", r"\xff"]
    assert page.cells() == [[label, "5" if n < 8 else "4"] for n, label in enumerate(labels)]
    for n, address in enumerate(
        page.run("return [...document.querySelectorAll('td a')].map(a => a.search)")
    ):
        page.open(address)
        assert page.texts(".hits a") == [f"doc {own}" for own in range(n, 60, len(ODD))], labels[n]
    page.open(at(doc=0))
    assert "9007199254740993" in page.texts("#answer details")[0]


def test_periods_and_odd_conditions_lead_to_their_hits(page):
    page.open(at(q="needle", by="seen:hour"))
    assert page.cells()[0] == ["2024-03-01T00", "20"]
    page.follow("2024-03-01T00")
    assert page.texts("h2") == ["20 occurrences"]
    page.open(at(q="needle", where='odd="a;b,c"; "a=b" between 0,30'))
    assert page.texts(".hits a") == ["doc 10", "doc 23"]


def test_every_group_can_be_reached(page):
    page.open(at(q="needle", by="n"))
    page.click("28 more")
    page.follow("39")
    assert page.texts(".hits a") == ["doc 39"]
    page.open(at(index=LONG_NAME[:200], q="needle", by="n"))
    assert "too many values for a chart" in page.texts(".remark")[0]
    page.follow("Smaller groups")
    assert [row[0] for row in page.cells()] == list(map(str, range(1000, 1100)))


@in_both
def test_a_pasted_line_break_is_searched(page):
    for text, note in (("needle 7\n", []), ("has it.\r\nSo does", ["taken as CRLF"])):
        page.open()
        paste(page, "q", text)
        page.press(Keys.ENTER)
        assert page.texts("h2") == ["1 occurrence"]
        assert [words for words in note if words not in page.texts(".remark")[0]] == []


def test_it_says_how_a_pattern_was_read(page):
    page.open(at(q=r"needle\|haystack", mode="expression"))
    assert page.texts(".remark") == [
        r"RE2 reads \| as a plain |; for what grep means by it, use |."
    ]
    page.open(at(index="words", q="NEEDLE"))
    assert "whatever their case" in page.texts(".remark")[0] and page.texts("#exact") == ["Words"]


@in_both
def test_going_back_restores_the_place_and_the_focus(page):
    page.open(at(q="needle", by="n"))
    page.click("28 more")
    page.run("document.querySelector('.hits li:last-child a').focus()")
    place = page.run("return scrollY")
    for back in (page.browser.back, lambda: page.follow("Back to the results")):
        page.press(Keys.ENTER)
        assert page.texts("h2") == ["doc 9"]
        back()
        page.wait(lambda: page.browser.switch_to.active_element.text == "doc 9")
        assert abs(page.run("return scrollY") - place) < 2 < 300 < place


@in_both
@pytest.mark.parametrize("mode", ["", "expression"])
def test_pages_are_numbered_and_lead_back(page, mode):
    page.open(at(q="needle", mode=mode))
    page.follow("Next 10")
    page.follow("Next 10")
    assert (page.texts("#range"), page.texts(".hits a")[0]) == (["21 to 30 of 60"], "doc 20")
    page.follow("Previous 10")
    assert (page.texts("#range"), page.texts(".hits a")[0]) == (["11 to 20 of 60"], "doc 10")


def test_a_slow_search_can_be_stopped_and_a_limit_says_what_to_do(page, tmp_path):
    page.open()
    page.browser.set_network_conditions(latency=60_000, throughput=1 << 20)
    try:
        ActionChains(page.browser).send_keys("needle", Keys.ENTER).perform()
        page.click("Stop")
        assert page.one("#status").text == "Stopped." and not page.one("#stop").is_displayed()
    finally:
        page.browser.delete_network_conditions()
    extmem.build(tmp_path / "large", extmem.Document("a", prose(900_000)), page_size=4096)
    with serving(tmp_path / "large", "--max-pages", 30) as server:
        (page := Page(page.browser, server.url)).open(at(q=r"\w\w", mode="expression"))
        assert page.one("#error").text == (
            "The count ran into the server's limit of 10 seconds or 30 pages. Put a rare word in "
            "the expression or use the command line, which has no limit."
        )
        assert len(page.texts(".hits li")) == 10
        page.look("limit")


@in_both
def test_what_is_typed_stays(page):
    page.open(at(mode="caseless", where="lang=de", by="lang", rates=1))
    page.run(
        "const own = fetch; "
        "fetch = (...a) => new Promise(r => setTimeout(r, 200)).then(() => own(...a))"
    )
    page.press("needle", Keys.ENTER, " 2")
    assert (page.value("q"), page.texts("h2")) == ("needle 2", ["20 occurrences"])
    page.follow("Next 10")
    page.follow("Compare a text")
    page.browser.back()
    page.wait(lambda: page.texts("#range") == ["11 to 20 of 20"])
    Select(page.one("#index")).select_by_value("words")
    page.settle()
    assert [page.value(name) for name in ("q", "where", "by")] == ["needle 2", "lang=de", "lang"]
    assert page.one("[value=caseless]").is_selected() and page.texts("h2") == ["1 occurrence"]


@in_both
def test_a_link_tells_that_its_document_or_index_has_changed(page, home):
    extmem.build(path := home / "changing", documents(), overwrite=True)
    page.open(at(index="changing", q="needle"))
    links = page.run("return [...document.querySelectorAll('.hits a')].map(a => a.search)")
    page.follow("Random sample")
    sample = page.run("return location.search")
    assert page.texts(".remark") == []
    with extmem.Store(path) as store:
        store["doc 0"] = "It has been edited."
        del store["doc 1"]
    page.open(sample)
    assert "not the same sample" in page.texts(".remark")[0]
    page.open(links[2])
    assert (page.texts("h2"), page.texts("mark")) == (["doc 2"], ["needle"])
    page.open(links[1])
    assert page.texts("h2") == ["This document is gone"]
    page.open(links[0])
    page.look("changed")
    page.follow("Open doc 0 as it is now")
    assert (page.texts("#document"), page.texts("mark")) == (["It has been edited."], [])
    others = [extmem.Document(f"doc {n}", "Other words lie here now.") for n in (0, 2)]
    extmem.build(path, others, overwrite=True)
    for link in (links[0], links[2]):
        page.open(link)
        assert (page.texts("h2"), page.texts("mark")) == (["This document has changed"], [])


@in_both
def test_a_document_is_exact_across_its_parts_and_can_be_jumped_in(page, home):
    def scroll_to(top, end):
        while not end(page.texts("#document")[0]):
            page.run("arguments[0].scrollTop = arguments[1]", page.one("#document"), top)

    page.open(at(doc=60, at=16 * 2000, length=16))
    scroll_to(10**9, lambda text: text.endswith("the end"))
    scroll_to(0, lambda text: text.startswith("x"))
    assert page.texts("#document")[0].encode() == extmem.open(home / "bytes").extract("lines")
    page.follow("Its end")
    sheet = page.one("#document")
    below = "const s = arguments[0]; return s.scrollHeight - s.scrollTop - s.clientHeight"
    assert page.run(below, sheet) < 2 and page.texts("#document")[0].endswith("the end")
    page.one("#answer input").send_keys("20011", Keys.ENTER)
    page.wait(lambda: page.texts("mark") == ["a"])


@in_both
def test_comparing_words_short_texts_and_crlf(page):
    def compare(text, **state):
        page.open(at(view="compare", **state))
        paste(page, "text", text)
        page.click("Compare")

    compare("yours truly the writer", index="words", least=3)
    page.follow("letter")
    assert page.texts("mark") == ["Yours,  -- truly:  THE   writer"]
    compare("this line ends")
    assert page.texts("mark") == ["this line ends"] and "only 14 bytes" in page.texts(".remark")[0]
    compare("this line ends", least=20)
    assert page.texts(".remark") == ["The text has only 14 bytes, and a span needs 20."]
    compare(f"Well. {LETTER}Bye")
    assert page.texts("mark") == [LETTER] and "CRLF" in page.texts(".remark")[0]
    page.follow("letter")
    assert page.texts("mark") == [LETTER]


def test_failures_are_sentences_and_pass(page, home):
    page.open(at(q="needle", k=-1))
    assert (
        page.one("#error").text == "The number of differences should be greater than or equal to 0."
    )
    page.open(at(view="compare", least=10**12) + "#text=some")
    assert page.one("#error").text.startswith("The length of a span should be less than")
    page.open(at(index="other", q="needle"))
    page.wait(lambda: "words" in page.texts("#error a"))
    page.look("no-index")
    page.follow("words")
    assert page.texts("h2") == ["60 occurrences"]
    with serving(home / "bytes") as first:
        (page := Page(page.browser, first.url)).open()
    page.press("needle", Keys.ENTER)
    assert "cannot be reached" in page.one("#error").text
    page.look("unreachable")
    with serving(home / "bytes", port=first.port):
        page.wait(lambda: page.texts("h2") == ["60 occurrences"])
        assert not page.one("#error").is_displayed()


@in_both
def test_tabs_sign_in_and_out_together(page, home, tmp_path):
    (tmp_path / "token").write_text("s3cret")
    with serving(home / "bytes", "--token-file", tmp_path / "token") as server:
        (page := Page(browser := page.browser, server.url)).open(at(q="needle"))
        page.look("locked")
        page.press("s3cret", Keys.ENTER)
        assert page.texts("h2") == ["60 occurrences"] and "s3cret" not in browser.current_url
        first, hit = (
            browser.current_window_handle,
            page.run("return document.querySelector('.hits a').search"),
        )
        browser.switch_to.new_window("tab")
        try:
            page.open(hit)
            page.wait(lambda: page.texts("h2") == ["doc 0"])
            page.click("Sign out")
        finally:
            browser.close()
            browser.switch_to.window(first)
        page.wait(page.one("#unlock").is_displayed)
        assert (
            page.texts("h2") == []
            and page.run("return sessionStorage.length + localStorage.length") == 0
        )


@in_both
def test_conditions_and_groups_are_picked_from_the_fields(page):
    page.open(at(q="needle"))
    page.click("Fields and")
    page.wait(lambda: len(page.texts("#field-list .choices:has(> button)")) >= 5)
    assert "time, in 60 documents" in page.texts("#field-list li")[2]
    page.click("en ")
    page.click("de ")
    assert (page.value("where"), page.texts("h2")) == ('lang=["de"]', ["20 occurrences"])
    page.one("[aria-label='n: to']").send_keys(
        Keys.END, Keys.BACKSPACE, Keys.BACKSPACE, "9", Keys.ENTER
    )
    page.settle()
    assert page.texts("h2") == ["6 occurrences"]
    page.click("Count by date:year")
    page.click("Count by lang")
    assert page.texts("caption") == ["By date:year and lang"]


def test_two_fields_with_rates_and_charts(page, home):
    counts = extmem.open(home / "bytes").count_by("needle", ["date:year", "lang"], rates=True)
    page.open(at(q="needle", by="date:year", then_by="lang", rates=1))
    expected = [[*key, str(n), *map(str, counts.rates[key][:2])] for key, n in counts.items() if n]
    assert [row[:5] for row in page.cells()[: len(expected)]] == expected
    assert len(page.texts(".chart polyline")) == 2
    page.run("document.querySelector('td a').click()")
    page.settle()
    assert page.texts("h2") == [f"{expected[0][2]} occurrences"]
    for by, ends in (
        ("date:year", ["2015", "2021"]),
        ("n", ["0", "39"]),
        ("date", ["2015-01-15", "2021-08-15"]),
    ):
        page.open(at(q="needle", by=by, mode="expression"))
        assert page.texts(".axis span")[::2] == ends
        assert len(page.texts(".chart rect")) == len(page.cells())


@in_both
def test_downloads(page):
    def saved(label, name):
        page.click(label)
        page.wait(
            lambda: (
                "Saved" in page.texts("#download")[0]
                and file(name).exists()
                and file(name).stat().st_size
            )
        )
        return file(name).open(encoding="utf-8-sig", newline="")

    def file(name):
        return page.browser.downloads / name

    page.open(at(q="=1+1", where="lang=en"))
    with saved("CSV", "hits.csv") as table:
        rows = list(csv.DictReader(table))
    assert len(rows) == 40 and (rows[0]["match"], rows[0]["odd"]) == ("'=1+1", "9007199254740993")
    Select(page.one("#download select")).select_by_value("documents")
    with saved("JSON lines", "documents.jsonl") as lines:
        first = json.loads(next(lines))
    assert (first["name"], first["text"].encode(), first["metadata"]) == next(documents())


def test_tokens(page, home):
    index = extmem.open(home / "tokens")
    page.open(at(index="tokens", q=" needle"))
    assert [int(n) for n in page.texts("h2 + p .token small")] == [
        t.id for t in index.tokenize(" needle")
    ]
    first = index.next_tokens(" needle")[0]
    page.run("document.querySelector('td a').click()")
    page.settle()
    assert (
        page.texts("h2") == [f"{first.count} occurrences"] and page.one("[value=ids]").is_selected()
    )
    assert len(page.cells("details")) == len(index.tokenize(" needle")) + 1
    page.open(at(index="tokens", q="truly:"))
    assert "with a space before it" in page.texts(".remark")[0]


STATES = {
    "start": "",
    "groups": at(q="needle", by="odd", skip=20),
    "chart": at(q="needle", by="date:year"),
    "two-fields": at(q="needle", by="date:year", then_by="lang", rates=1),
    "long-name": at(q="haystack", by=LONG_NAME),
    "long-document": at(q="haystack", doc=62, at=0, length=8),
    "long-index": at(index=LONG_NAME[:200], q="needle"),
    "jumps": at(q="abcd", doc=60, at=11, length=4),
    "gone": at(q="needle", doc=999),
    "expression": at(q=r"needle\|x", mode="expression"),
    "words": at(index="words", q="needle"),
    "tokens": at(index="tokens", q=" needle"),
    "compare": at(view="compare") + "#" + urlencode({"text": LETTER}),
    "error": at(q="needle", where=f"{LONG_NAME}x=1"),
    "no-index": at(index=LONG_NAME),
}


def each_state(page):
    for state, address in STATES.items():
        page.open(address)
        page.run("document.querySelectorAll('#answer details').forEach(own => own.open = true)")
        if state == "start":
            page.click("Fields and")
            page.wait(lambda: len(page.texts("#field-list .choices:has(> button)")) >= 5)
        yield state


def test_nothing_overflows_on_a_phone(page):
    page.emulate(390, "light")
    for state in each_state(page):
        page.look(f"{state}-390-light")


@pytest.mark.skipif(not AXE.exists(), reason="it needs axe, which `make page-tools` installs")
@pytest.mark.parametrize(("width", "scheme"), [(1200, "light"), (1200, "dark"), (390, "dark")])
def test_axe_finds_no_fault(page, width, scheme):
    page.emulate(width, scheme)
    found = {}
    for state in each_state(page):
        page.look(f"{state}-{width}-{scheme}")
        found[state] = page.audit()
    assert {state: faults for state, faults in found.items() if faults} == {}
