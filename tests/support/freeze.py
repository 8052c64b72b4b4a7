"""Make those fixtures of the current format that are missing. Released ones never change.

Run it as `PYTHONPATH=tests python -m support.freeze`.
"""

import contextlib
import json
import shutil
import tempfile
from pathlib import Path

import extmem
from extmem.format.manifest import FORMAT_VERSION
from extmem.ingest import file_records
from extmem.kinds.classic import VARIANTS
from extmem.kinds.lz78.stages import preorders, tries
from extmem.options import BuildOptions, table
from support.texts import letters, prose, versions
from support.tokenizers_made import Made

INDEXES = {
    "lz78": {},
    "lz78-paged": {},
    "lz78-lmdb": {"backend": "lmdb"},
    **{f"classic-{variant}": {"kind": "classic", "variant": variant} for variant in VARIANTS},
    "lz77": {"kind": "lz77"},
    "lz77-tau": {"kind": "lz77", "tau": 2},
    "lzend": {"kind": "lzend"},
    "words": {"kind": "words"},
    "tokens": {"kind": "tokens", "tokenizer": Made("prefixed")},
}


def freeze(home):
    """Each has several segments, a document that is cut, a deleted one, and metadata."""
    home.mkdir()
    texts = [*versions(prose(700), 3), "Grüße, 日本語\r\n\0".encode(), b"", letters(9000, b"ab ")]
    documents = [extmem.Document(f"text {n}", text, {"n": n}) for n, text in enumerate(texts)]
    BuildOptions.segment_memory = 450
    table.SMALLEST_PAGE = 256
    resident, spined = tries.MOST_RESIDENT, preorders.LEAST_SPINED_PAGES
    preorders.MOST_SPINE_SHARE = 0.8
    for name, options in INDEXES.items():
        tries.MOST_RESIDENT = 0 if name == "lz78-paged" else resident
        preorders.LEAST_SPINED_PAGES = 0 if name == "lz78-paged" else spined
        extmem.build(home / name, documents, page_size=256, **options)
        extmem.remove(home / name, "text 1")
    expected = {n: document for n, document in enumerate(documents) if n != 1}
    with extmem.Store(extmem.copy(home / "lz78", home / "store").path) as store:
        store["unsealed"] = b"written last"
        del store["text 2"]
    freeze_grown(home, documents)
    freeze_table(home)
    listed = [
        [n, name, text.decode("latin-1"), extra] for n, (name, text, extra) in expected.items()
    ]
    (home / "documents.json").write_text(json.dumps(listed))


def freeze_grown(home, documents):
    """It has a ledger and tails. Its files are gone, and lay where no test looks for them."""
    file_records.LEAST_GROWING = 1
    with tempfile.TemporaryDirectory(prefix="frozen") as files, contextlib.chdir(files):
        for share in (4, 2, 1):
            for name, text, _ in documents:
                Path(name).write_bytes(text[: len(text) // share])
            if share == 4:
                names = [document.name for document in documents]
                extmem.build(home / "grown", names, format="bytes", page_size=256)
            extmem.sync(home / "grown")
        extmem.remove(home / "grown", "text 1")


def freeze_table(home):
    """It has a name field and a notation, and keeps the last record of a name."""
    with tempfile.TemporaryDirectory(prefix="frozen") as files, contextlib.chdir(files):
        Path("t.csv").write_text(
            "id,text,day\na,old,01/02/2023\nb,one,13/04/2024\na,two,03/04/2024\n"
        )
        extmem.build(
            home / "table",
            "t.csv",
            text_field="text",
            name_field="id",
            repeated="last",
            page_size=256,
        )


if __name__ == "__main__":
    frozen = Path(__file__).resolve().parents[1] / "frozen" / f"format-{FORMAT_VERSION}"
    frozen.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="frozen") as scratch:
        freeze(Path(scratch, "all"))
        for made in Path(scratch, "all").iterdir():
            if not (frozen / made.name).exists():
                shutil.move(made, frozen)
