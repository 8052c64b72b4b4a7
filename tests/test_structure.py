"""The shape of the source: which way imports point, and who may know of a kind."""

import re
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import extmem
from extmem.kinds import KINDS
from extmem.search.query import Query, QueryKeywords
from tools import option_types

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    linter = Path(sys.executable).with_name("lint-imports")
    done = subprocess.run([linter, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def sources_that(pattern, under="extmem", besides=None):
    paths = (path for path in (ROOT / under).rglob("*.py") if besides not in path.parts)
    return [path.name for path in paths if re.search(pattern, path.read_text())]


def test_there_is_no_circle_of_imports():
    graph = grimp.build_graph("extmem", "extmem_storage", cache_dir=None)
    imports = {
        name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules
    }
    assert len(list(TopologicalSorter(imports).static_order())) > 300


def test_nothing_outside_kinds_asks_which_kind_it_has():
    names = "|".join(KINDS)
    assert sources_that(rf"""kind\w*"?]? (==|!=|in) \(?["']({names})""", besides="kinds") == []


def test_the_front_ends_use_no_private_part_of_an_index():
    for folder in ("bench", "cli", "server"):
        assert sources_that(r"\._(snapshot|located|open)\b", f"extmem/{folder}") == []


def test_queries_see_a_snapshot_only_through_views():
    hidden = "sealed|segments|in_order|unsealed|writes|deleted|loose_in|cut_in|has_cuts|part_in"
    assert sources_that(rf"snapshot\.({hidden})\b", "extmem/search", besides="views") == []


def test_the_options_types_are_those_of_the_table():
    """`make option-types` writes the file again."""
    assert (ROOT / "extmem/options/_types.pyi").read_text() == option_types.stub()


def test_the_typed_keywords_of_a_query_are_its_fields():
    assert tuple(QueryKeywords.__annotations__) == Query._fields[1:]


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
