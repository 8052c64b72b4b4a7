"""Import a compiled library to the end, whatever interrupts the caller.

A library such as NumPy cannot be imported a second time once its first import has been cut short,
and so one Ctrl-C would spoil it for the rest of the process. Signal handlers run only in the main
thread, so another thread does the import.
"""

import sys
import threading
from _thread import allocate_lock
from importlib import import_module
from types import ModuleType


def import_whole(name: str) -> ModuleType:
    if name not in sys.modules and threading.current_thread() is threading.main_thread():
        failures, done = list[BaseException](), allocate_lock()

        def run() -> None:
            try:
                import_module(name)
            except BaseException as error:
                failures.append(error)
            finally:
                done.release()

        done.acquire()
        try:
            threading.Thread(target=run, name=f"import {name}").start()
        except RuntimeError:  # the system has no thread to spare, or Python is exiting
            return import_module(name)
        done.acquire()
        if failures:
            raise failures[0]
    return import_module(name)  # which waits, if an import that was left is still under way
