"""Starts the explorer of the `fluidsim` command at the given path, and has it run a model."""

import json
import re
import subprocess
import sys
import tempfile
import urllib.request


def ask(address: str, body: object = None) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    data = None if body is None else json.dumps(body).encode()

    with opener.open(address, data, timeout=120) as answer:
        return str(answer.read().decode())


def check(address: str) -> None:
    found = re.search(r'type="application/json">(.*?)</script>', ask(address))
    assert found, "the page has no data"

    draft = json.loads(found[1])["draft"]
    request = {"ticket": {"page": 1, "number": 1}, "draft": draft, "purpose": "view"}
    answer = json.loads(ask(address.replace("/?", "/run?"), request))
    assert answer["view"]["charts"], answer


def main() -> None:
    command = [sys.argv[1], "explore", "red_bottleneck", "--no-open"]

    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            assert server.stdout
            check(server.stdout.readline().strip())
        finally:
            server.kill()


if __name__ == "__main__":
    main()
