import csv
import inspect
import os
import random
import subprocess
import sys
import time
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from experiments.baselines import TwoLevelSuffixArray
from experiments.limited import StoppedError, each_within
from support.oracle import occurrences, patterns_for
from support.texts import prose

ROOT = Path(__file__).parents[1]
CONFIGS = sorted(ROOT.glob("configs/experiments/*.toml"))


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.name)
def test_a_configuration_fits_its_studies(config):
    for name, settings in tomllib.loads(config.read_text()).items():
        study = import_module(f"experiments.studies.{name}")
        assert inspect.signature(study.run).bind(None, **settings)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the studies read /proc")
def test_the_small_configuration_runs(tmp_path):
    command = [sys.executable, "-m", "experiments", "configs/experiments/small.toml"]
    subprocess.run([*command, "--corpora", tmp_path, "--results", tmp_path], cwd=ROOT, check=True)
    for study in tomllib.loads((ROOT / "configs/experiments/small.toml").read_text()):
        with (tmp_path / f"{study}.csv").open() as table:
            assert list(csv.DictReader(table))
    assert len(list(tmp_path.glob("*.png"))) == 5


@pytest.mark.parametrize("block", [1, 7, 8191])
def test_the_suffix_array_baseline_is_right(tmp_path, block):
    text = prose(30_000)
    TwoLevelSuffixArray.build(text, tmp_path / "array")
    array = TwoLevelSuffixArray(tmp_path / "array")
    for pattern in patterns_for([text], random.Random(0)):
        array.sample(block, min(len(pattern), 100))
        if len(pattern) <= 100:
            assert sorted(array.locate(pattern)) == [at for _, at in occurrences([text], pattern)]


def test_work_that_takes_too_long_or_dies_is_stopped():
    assert list(each_within(60, range, 3)) == [0, 1, 2]
    with pytest.raises(StoppedError, match="time-out"):
        list(each_within(0.2, map, time.sleep, [0, 600]))
    with pytest.raises(StoppedError, match="failed"):
        list(each_within(60, map, os._exit, [1]))
