"""Ctrl-C for runs on other threads. Python raises it in the main thread alone.

A handler of our own would displace those of the program, of asyncio or of a notebook. So these runs
watch what the main thread makes of the signal.
"""

import sys
import threading


def follow_main_thread() -> None:
    """Raises `KeyboardInterrupt` while the main thread is handling one, or is exiting by one."""
    main = threading.main_thread()
    if threading.current_thread() is main:
        return

    # This is how a pool waits at the end of its `with`. Before Python 3.12 it gives a triple.
    handled: object = sys._current_exceptions().get(main.ident or 0)
    if isinstance(handled, tuple):
        handled = handled[1]

    # The interpreter waits for all pools before it exits.
    is_exiting = getattr(threading, "_SHUTTING_DOWN", False)
    uncaught = getattr(sys, "last_value", None) if is_exiting else None

    if isinstance(handled, KeyboardInterrupt) or isinstance(uncaught, KeyboardInterrupt):
        raise KeyboardInterrupt
