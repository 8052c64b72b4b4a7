"""`kill -9` on a writing process, readers beside one, and interrupts that are caught."""

from experiments import interrupting, torture
from experiments.lab import Lab


def run(lab: Lab, kills: int, readers: int, seconds: float, interrupts: int) -> None:
    acknowledged = torture.kill_writers(lab.scratch / "killed", kills)
    written, checked = torture.read_beside_a_writer(lab.scratch / "shared", readers, seconds)
    row = {
        "kills": kills,
        "transactions kept": acknowledged,
        "readers": readers,
        "seconds": seconds,
        "transactions": written,
        "whole snapshots": checked,
        "interrupts": interrupts,
        "writes between them": interrupting.with_real_signals(lab.scratch / "caught", interrupts),
    }
    lab.report("durability", [row])
