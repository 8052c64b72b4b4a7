"""Pages of a WARC or an ARC, however they were sent, stored and packed."""

import gzip
import zlib

import brotli
import pytest
import zstandard

import extmem
from support.published import read, warc_record

pytestmark = pytest.mark.usefixtures("here")
TEXT = "<p>café " * 300
PAGE = TEXT.encode()


def reply(body, *headers):
    return "\r\n".join(["HTTP/1.1 200 OK", *headers, "", ""]).encode() + body


def crawl(*replies, **headers):
    pages = (
        warc_record("response", f"http://{n}.test/", r, **headers) for n, r in enumerate(replies)
    )
    return b"".join(pages)


def chunked(body, trailers=b""):
    parts = (body[at : at + 100] for at in range(0, len(body), 100))
    return b"".join(b"%x;a=b\r\n%s\r\n" % (len(p), p) for p in parts) + b"0\r\n%s\r\n" % trailers


@pytest.mark.parametrize(
    ("label", "text", "codec"),
    [
        ("ISO-2022-JP", "日本語のページ", "iso2022_jp"),
        ("Windows-31J", "日本語 ①", "cp932"),
        ("windows-874", "ภาษาไทย €", "cp874"),
        ("gb2312", "朱镕基 㐀", "gb18030"),
        ("Shift_JIS", "髙橋 ㈱", "cp932"),
        ("euc-kr", "똠방각하", "cp949"),
        ("EUC-JP", "①番目", "euc_jis_2004"),
        ("us-ascii", "“quoted”", "cp1252"),
        ("iso-8859-1", "a wrong label: café", "utf-8"),
    ],
)
def test_a_charset_means_what_it_does_to_a_browser(label, text, codec):
    metas = [
        f'<!-- <meta charset="koi8-r"> --><meta charset={label}>',
        f"<META http-equiv='Content-Type' content='text/html; charset={label}'>",
        f'<?xml version="1.0" encoding="{label}"?>',
    ]
    replies = [reply((meta + text).encode(codec), "Content-Type: text/html") for meta in metas]
    replies += [reply(text.encode(codec), f'Content-Type: text/plain; charset="{label}"')]
    assert read("a.warc", crawl(*replies)).texts == [*(meta + text for meta in metas), text]


@pytest.mark.parametrize(
    ("label", "body", "text"),
    [("shift_jis", b"\xfb\xfc\xee\xe0", "髙髙"), ("iso-2022-jp", b"\x1b$BF|\x1b(Ja", "日a")],
)
def test_a_page_is_decoded_even_if_its_bytes_cannot_be_made_again(label, body, text):
    page = reply(body, f"Content-Type: text/html; charset={label}")
    assert read("a.warc", crawl(page)).texts == [text]


REPLIES = {
    "br": reply(brotli.compress(PAGE), "Content-Encoding: br"),
    "br and a newline": reply(brotli.compress(PAGE) + b"\r\n", "Content-Encoding: br"),
    "deflate": reply(zlib.compress(PAGE), "Content-Encoding: deflate"),
    "raw deflate": reply(zlib.compress(PAGE, wbits=-15), "Content-Encoding: Deflate"),
    "two codings": reply(brotli.compress(gzip.compress(PAGE)), "Content-Encoding: gzip, br"),
    "gzip in transfer": reply(chunked(gzip.compress(PAGE)), "Transfer-Encoding: gzip, chunked"),
    "100 first": b"HTTP/1.1 100 Continue\r\n\r\n" + reply(PAGE),
    "trailers": reply(chunked(PAGE, b"Expires: never\r\n"), "Transfer-Encoding: chunked"),
    "gzip and a newline": reply(gzip.compress(PAGE) + b"\n", "Content-Encoding: gzip"),
    "zstd": reply(zstandard.compress(PAGE), "Content-Encoding: zstd"),
    **{
        f"stored without its {coding}": reply(
            PAGE, f"Content-Encoding: {coding}", "Transfer-Encoding: chunked"
        )
        for coding in ("br", "deflate", "gzip", "utf-8")
    },
}


@pytest.mark.parametrize("name", REPLIES)
def test_a_body_loses_the_codings_of_its_transfer(name):
    found = read("a.warc", crawl(REPLIES[name]))
    assert (found.texts, found.metadata[0]["status"], found.summary.notes) == ([TEXT], "200", ())


@pytest.mark.parametrize(
    ("coding", "pack"),
    [("gzip", gzip.compress), ("deflate", zlib.compress), ("br", brotli.compress)],
)
def test_a_body_that_is_cut_short(coding, pack):
    text = " ".join(str(n * n) for n in range(20_000))
    packed = pack(text.encode())
    cut = reply(packed[: len(packed) // 2], f"Content-Encoding: {coding}")
    (start,) = read("a.warc", crawl(cut, **{"WARC-Truncated": "length"})).texts
    assert len(start) > 10_000 and text.startswith(start)
    with pytest.raises(extmem.InputError, match=f"record 1: its {coding} data is cut short"):
        read("a.warc", crawl(cut))


def test_no_bad_page_ends_a_build_that_skips_them():
    bad = [
        reply(gzip.compress(PAGE)[:20] + bytes(30), "Content-Encoding: gzip"),
        reply(b"\x01\xff" * 50, "Content-Encoding: br"),
        reply(brotli.compress(bytes(3_000_000)), "Content-Encoding: br"),
        reply(b"\x28\xb5\x2f\xfd\x00\xa8" + bytes(9), "Content-Encoding: zstd"),
        reply(PAGE, "Cookie: " + "x" * (1 << 20)),
    ]
    found = read("a.warc", crawl(*bad, reply(PAGE)), skip_bad=True, max_record="2MB")
    assert (found.texts, found.summary.skipped) == ([TEXT], {"bad records": len(bad)})


@pytest.mark.parametrize("pack", [bytes, zstandard.compress])
def test_a_warc_that_starts_with_its_zstd_dictionary(pack):
    texts = [f"page {n * n} of {n}" for n in range(300)]
    records = [crawl(reply(text.encode())) for text in texts]
    dictionary = zstandard.train_dictionary(2000, records)
    frames = b"".join(map(zstandard.ZstdCompressor(dict_data=dictionary).compress, records))
    stored = pack(dictionary.as_bytes())
    first = b"\x5d\x2a\x4d\x18" + len(stored).to_bytes(4, "little") + stored
    assert read("a.warc.zst", first + frames).texts == texts
    with pytest.raises(extmem.InputError, match="a dictionary that it does not hold"):
        read("a.warc.zst", frames)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_arc_is_read_as_a_warc_is(pack):
    def record(url, body):
        return pack(b"%s 192.0.2.1 20050614070159 text/html %d\n%s\n" % (url, len(body), body))

    version = b"1 0 Archive\nURL IP-address Archive-date Content-type Archive-length\n"
    pages = [record(b"http://%d.test/" % n, reply(PAGE)) for n in range(2)]
    found = read("a.arc", record(b"filedesc://a.arc", version) + b"".join(pages))
    assert (found.names, found.texts) == (["http://0.test/", "http://1.test/"], [TEXT] * 2)
    assert found.metadata[0]["date"] == "2005-06-14T07:01:59Z"
    later = read("b.arc", record(b"filedesc://b.arc", b"2" + version[1:]))
    assert "looks like an ARC of version 2" in later.summary.notes[0]
