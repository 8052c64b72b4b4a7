import time


def settle(store):
    """Wait for the work in the background."""
    while store._writer.upkeep.is_busy:
        time.sleep(0.001)
