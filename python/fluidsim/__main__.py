"""The `fluidsim` command."""

import os
import runpy
import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would hold Ctrl-C back until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    # Each `--import FILE` ahead of the command may register controllers for it.
    words = sys.argv[1:]
    while words[:1] == ["--import"]:
        if len(words) < 2 or not os.path.isfile(words[1]):
            print("error: `--import` needs the path of a Python file", file=sys.stderr)
            return 2
        _import(words[1])
        words = words[2:]

    return _native.main(["fluidsim", *words])


def _import(path: str) -> None:
    sys.path.insert(0, os.path.dirname(os.path.abspath(path)))
    runpy.run_path(path)


if __name__ == "__main__":
    sys.exit(main())
