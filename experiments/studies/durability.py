"""`kill -9` on a writing process, readers beside one, and interrupts that are caught."""

from experiments import interrupting, torture
from experiments.lab import Lab


def run(lab: Lab, kills: int, readers: int, seconds: float, interrupts: int) -> None:
    acknowledged = torture.kill_writers(lab.scratch / "killed", kills)
    counted = torture.kill_writers(lab.scratch / "three", kills, writers=3)
    written, checked = torture.read_beside_a_writer(lab.scratch / "shared", readers, seconds)
    row = {
        "kills": kills,
        "transactions kept": acknowledged,
        "with three shared writers": counted,
        "readers": readers,
        "seconds": seconds,
        "transactions": written,
        "whole snapshots": checked,
        "interrupts": interrupts,
        "writes between them": interrupting.with_real_signals(lab.scratch / "caught", interrupts),
        "in a shared store": interrupting.with_real_signals(
            lab.scratch / "caught, shared", interrupts, shared=True
        ),
    }
    lab.report("durability", [row])
