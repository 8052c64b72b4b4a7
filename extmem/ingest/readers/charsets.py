"""Decode a web page as browsers do, by the labels of the WHATWG's Encoding Standard."""

import codecs
import re
from contextlib import suppress
from functools import lru_cache

import webencodings

from extmem._util.text_encodings import Encoding, extends_ascii
from extmem.ingest.incoming_file import IncomingFile
from extmem.ingest.reader_context import Reading
from extmem.ingest.readers.plain_text import decoded, is_utf8, suspected_encoding
from extmem.ingest.streams import Chunks, Spool

_LABEL = r"""\s*=\s*["']?\s*([\w.:-]{1,40})"""
_IN_HEADER = re.compile(rf";\s*charset{_LABEL}", re.IGNORECASE)
_IN_PAGE = re.compile(
    rf"<!--.*?-->|(?:<meta[\s/][^<>]*?charset|\A\s*<\?xml[^<>]*?encoding){_LABEL}",
    re.IGNORECASE | re.DOTALL,
)
# The standard's decoders take more than the codecs of Python that the library names for them.
_WIDER = {
    "gbk": "gb18030",
    "euc_jp": "euc_jis_2004",
    "iso2022_jp": "iso2022_jp_ext",
    "x-user-defined": "cp1252",
}


def in_utf8(
    page: IncomingFile, stored: Spool, content_type: str, reading: Reading
) -> tuple[Chunks, Encoding | None]:
    """`stored` has the page's bytes. The encoding is given only if it leads back to them."""
    codec = _declared(page.head, content_type)
    if not codec or codec == "utf-8":
        return decoded(page, reading)
    chunks, encoding = decoded(page, reading, codec)
    if encoding or suspected_encoding(page.head, codec) != Encoding(codec, False):
        return chunks, encoding
    if extends_ascii(codec) and is_utf8(stored.chunks()):  # the label is wrong, as is common
        return chunks, None
    return map(str.encode, codecs.iterdecode(stored.chunks(), codec, "replace")), None


def _declared(head: bytes, content_type: str) -> str:
    if (found := _IN_HEADER.search(content_type)) and (codec := _codec_of(found[1])):
        return codec
    if not content_type or re.search("html|xml", content_type, re.IGNORECASE):
        for codec in filter(None, map(_codec_of, _IN_PAGE.findall(head.decode("latin-1")))):
            # A page in UTF-16 could not have said so in ASCII.
            return "utf-8" if codec.startswith("utf-16") else codec
    return ""


@lru_cache(maxsize=256)
def _codec_of(label: str) -> str:
    """Python's name for it. A label that browsers refuse counts if Python has such a charset."""
    if (known := webencodings.lookup(label)) and known.name != "replacement":
        return _WIDER.get(known.codec_info.name, str(known.codec_info.name))
    with suppress(LookupError, ValueError, TypeError):
        name = codecs.lookup(label).name
        if extends_ascii(name) or name.startswith(("iso2022", "hz")):
            return name
    return ""
