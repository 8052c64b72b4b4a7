"""Run the studies of a configuration file, and write their tables as CSV and figures as PNG."""

import argparse
import tempfile
import tomllib
from importlib import import_module
from pathlib import Path

from experiments.lab import Lab, hardware


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument(
        "--corpora", type=Path, default=Path("corpora"), help="where texts are kept"
    )
    parser.add_argument("--results", type=Path, default=Path("results"))
    parser.add_argument("--corpus", help="a corpus or any file, in place of those configured")
    parser.add_argument("--only", nargs="+", metavar="STUDY")
    arguments = parser.parse_args()
    studies = tomllib.loads(arguments.config.read_text(encoding="utf-8-sig"))
    if unknown := set(arguments.only or ()) - set(studies):
        parser.error(f"{arguments.config} has no {', '.join(unknown)}; it has {', '.join(studies)}")
    for directory in (arguments.corpora, arguments.results):
        directory.mkdir(parents=True, exist_ok=True)
    print(hardware())
    (arguments.results / "hardware.txt").write_text(hardware() + "\n")
    with tempfile.TemporaryDirectory(dir=arguments.corpora) as scratch:
        lab = Lab(arguments.corpora.resolve(), Path(scratch).resolve(), arguments.results)
        for name in arguments.only or studies:
            settings = studies[name]
            if arguments.corpus:
                chosen = {"corpus": arguments.corpus, "corpora": [arguments.corpus]}
                settings |= {key: value for key, value in chosen.items() if key in settings}
            import_module(f"experiments.studies.{name}").run(lab, **settings)


if __name__ == "__main__":
    main()
