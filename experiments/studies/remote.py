"""An index behind a server that holds every request back."""

from statistics import fmean

import extmem
from experiments.lab import Lab, sample, timed
from experiments.server import serving


def run(lab: Lab, corpus: str, delay_ms: int, patterns: int) -> None:
    text, delay = lab.corpus(corpus), delay_ms / 1e3
    path, _ = lab.build(text)
    with serving(path, delay) as server:
        extmem.open(server.url).close()  # its imports
        server.requests.clear()
        index, opening = timed(extmem.open, server.url)
        opening_requests, times = len(server.requests), []
        for pattern in sample(text, 15, patterns):
            with index.measure():
                times.append(timed(index.count, pattern)[1])
        row = {
            "delay, ms": delay_ms,
            "requests to open": opening_requests,
            "open over delay": opening / delay,
            "requests a count": (len(server.requests) - opening_requests) / patterns,
            "count over delay": fmean(times) / delay,
        }
    lab.report("remote", [row])
