import bz2
import gzip
import lzma
import subprocess
import sys
from functools import partial

import lz4.frame
import pytest
import zstandard

from extmem import read_text

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "lzma": partial(lzma.compress, format=lzma.FORMAT_ALONE),
    "zstd": zstandard.compress,
    "lz4": lz4.frame.compress,
}


@pytest.mark.parametrize("form", PACKERS)
@pytest.mark.parametrize("lines", [1, 100_000])
def test_every_compressed_form_is_unpacked(tmp_path, form, lines):
    text = b"".join(b"word %d\n" % number for number in range(lines, 0, -1))
    (path := tmp_path / "patterns").write_bytes(PACKERS[form](text))
    assert read_text(path) == text


def test_a_plain_file_imports_no_reader(tmp_path):
    (path := tmp_path / "patterns").write_bytes(b"one\ttwo\r\nthree\n")
    code = (
        "import sys; from extmem import read_text; read_text(sys.argv[1]);"
        "print('extmem.ingest.formats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path]).strip() == b"False"
