"""Interrupt a store's writes, catch the exception, write on, and compare the store with a dict."""

import os
import random
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, TypeAlias

import extmem
import extmem_storage

Model: TypeAlias = dict[str, bytes]
Line: TypeAlias = tuple[str, int]
_OURS = tuple(package.__path__[0] + os.sep for package in (extmem, extmem_storage))


@contextmanager
def interrupted_at(
    step: int, error: type[BaseException] = KeyboardInterrupt
) -> Iterator[list[Line]]:
    """Raise just before the library executes its line of this number, from 0. It lists them."""
    lines: list[Line] = []

    def trace(frame: FrameType, event: str, _: object) -> Any:
        if not frame.f_code.co_filename.startswith(_OURS):
            return None
        if event == "line":
            lines.append((frame.f_code.co_filename, frame.f_lineno))
            if len(lines) == step + 1:
                raise error
        return trace

    with _finalizers_quiet():
        sys.settrace(trace)
        try:
            yield lines
        finally:
            sys.settrace(None)


def held_by(index: extmem.Index | extmem.Store) -> Model:
    return {document.name: index.extract(document.id) for document in index.documents()}


def write_on(store: extmem.Store, possible: list[Model]) -> Model:
    """Check that the store shows what is on the disk, and that further writes are stored."""
    model = dict(store)
    assert model in possible, "a change was neither made nor left out"
    assert held_by(extmem.open(store.path)) == model, "memory and disk disagree"
    for key, value in (("x", b"1"), ("y", b"2"), ("z", b"3"), ("x", b"4")):
        store[key] = model[key] = value + b" %d" % len(model)
    assert held_by(extmem.open(store.path)) == dict(store) == model, "a later write was lost"
    return model


def with_real_signals(
    path: Path, interrupts: int, backend: str = "zarr", shared: bool = False
) -> int:
    """A timer interrupts all kinds of writes. Return how many of those had returned."""
    rng, model, returned = random.Random(1), Model(), 0
    store = extmem.Store(path, seal_at="16KiB", page_size=4096, backend=backend, shared=shared)
    store["warm"] = bytes(20_000)  # so that the builder's imports are not what is interrupted
    store.clear()
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for number in range(interrupts):
            possible = [model]
            try:
                with _finalizers_quiet():
                    signal.setitimer(
                        signal.ITIMER_REAL, rng.expovariate(1 / rng.choice([3e-4, 1e-2])) + 1e-6
                    )
                    while signal.getitimer(signal.ITIMER_REAL)[0]:
                        change, after = _some_change(store, model, rng)
                        possible = [model, after]
                        change()
                        model, returned = after, returned + 1
                model = write_on(store, [model])  # Python drops an exception in a finalizer
            except KeyboardInterrupt:
                model = write_on(store, possible)
                if number % 10 == 0:
                    store.close()
                    store = extmem.Store(path, seal_at="16KiB", shared=shared)
                    store.verify()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        store.close()
    assert held_by(extmem.open(path)) == model
    return returned


def _some_change(
    store: extmem.Store, model: Model, rng: random.Random
) -> tuple[Callable[[], object], Model]:
    first, second = (f"key {n}" for n in rng.sample(range(12), 2))
    value = rng.randbytes(rng.choice([4, 40, 900])).hex().encode()
    without = {key: text for key, text in model.items() if key != second}

    def nested() -> None:
        with store.transaction():
            store[first] = value
            with suppress(ZeroDivisionError), store.transaction():
                store[first] = b"undone"
                raise ZeroDivisionError
            store.pop(second, None)

    changes: list[tuple[Callable[[], object], Model]] = [
        (lambda: store.__setitem__(first, value), model | {first: value}),
        (lambda: store.pop(second, None), without),
        (nested, without | {first: value}),
        (store.seal, model),
        (store.compact, model),
    ]
    return rng.choices(changes, [20, 10, 20, 1, 1])[0]


@contextmanager
def _finalizers_quiet() -> Iterator[None]:
    """Python would report an interrupt that lands in a finalizer, and a file left to one."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        yield
    finally:
        sys.unraisablehook = hook
