"""The shape of the source: which way imports point, and who may know of a kind."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import extmem
from extmem.kinds import KINDS
from extmem.options import PER_INDEX, SHAPE, BuildOptions

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    linter = Path(sys.executable).with_name("lint-imports")
    done = subprocess.run([linter, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_only_kinds_and_matchers_ask_which_kind_they_have():
    names = "|".join(KINDS)
    asks = re.compile(rf"""kind\w* (==|!=|in) \(?["']({names})|finds_words|kinds\.\w+\.searcher""")
    sources = [p for p in ROOT.glob("extmem/**/*.py") if not {"kinds", "matchers"} & set(p.parts)]
    assert [path for path in sources if asks.search(path.read_text())] == []


def test_the_typed_keywords_are_the_options():
    from extmem.keywords import AddKeywords, BuildKeywords, StoreKeywords

    assert BuildKeywords.__optional_keys__ == set(BuildOptions._fields)
    assert AddKeywords.__optional_keys__ == set(BuildOptions._fields) - set(PER_INDEX)
    assert StoreKeywords.__optional_keys__ == {*SHAPE, "memory", "jobs", "config"}


def test_an_uncompiled_checkout_says_what_to_do(tmp_path):
    (tmp_path / "extmem_storage").mkdir()
    shutil.copy(ROOT / "storage/extmem_storage/__init__.py", tmp_path / "extmem_storage")
    command = [sys.executable, "-S", "-c", "import extmem_storage"]
    assert b"pip install -e ." in subprocess.run(command, cwd=tmp_path, capture_output=True).stderr


@pytest.mark.parametrize(
    "command", [["count"], ["locate"], ["display"], ["grep", "-n"], ["extract"]], ids=" ".join
)
def test_a_small_answer_does_not_import_numpy(command, tmp_path):
    text = "".join(f"line {n}\n" for n in range(50_000))
    path = extmem.build(tmp_path / "i", extmem.Document("line 4321", text)).path
    traced = [sys.executable, "-X", "importtime", "-m", "extmem"]
    done = subprocess.run([*traced, *command, path, "line 4321"], capture_output=True, check=True)
    assert done.stdout
    assert b"numpy" not in done.stderr


def test_numpy_is_imported_in_one_place():
    imports = re.compile(r"^ *import numpy|^from numpy", re.MULTILINE)
    sources = [*ROOT.glob("extmem/**/*.py"), *ROOT.glob("extmem/**/*.pyx")]
    assert [path.name for path in sources if imports.search(path.read_text())] == ["whole_numpy.py"]
