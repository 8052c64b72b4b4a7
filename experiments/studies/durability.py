"""`kill -9` on a writing process, and readers beside one."""

from experiments import torture
from experiments.lab import Lab


def run(lab: Lab, kills: int, readers: int, seconds: float) -> None:
    acknowledged = torture.kill_writers(lab.scratch / "killed", kills)
    written, checked = torture.read_beside_a_writer(lab.scratch / "shared", readers, seconds)
    row = {
        "kills": kills,
        "transactions kept": acknowledged,
        "readers": readers,
        "seconds": seconds,
        "transactions": written,
        "whole snapshots": checked,
    }
    lab.report("durability", [row])
