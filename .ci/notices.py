"""Writes licenses/THIRD-PARTY.txt from the crates that are built into the command and the wheel.

With --check it only says whether that file is up to date.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
NOTICES = ROOT / "licenses/THIRD-PARTY.txt"

EMBEDDED = {
    "DejaVu Sans, the font of the plots": ROOT / "licenses/DejaVu.txt",
    "uPlot, which draws the report's charts": ROOT / "src/output/report/uplot/LICENSE",
}
TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"]


def cargo(*words: str) -> str:
    return subprocess.check_output(["cargo", *words, "--locked"], cwd=ROOT, text=True)


def linked_crates() -> list[dict[str, Any]]:
    targets = [f"--target={target}" for target in TARGETS]
    tree = cargo("tree", "--workspace", "--edges=normal,no-proc-macro", "--prefix=none", *targets)
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    crates = json.loads(cargo("metadata", "--format-version=1"))["packages"]

    return [own for own in crates if own["source"] and (own["name"], own["version"]) in linked]


def licence_texts(crate: dict[str, Any]) -> list[str]:
    """Of licences that are a choice, the MIT one is enough."""
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    files = [
        own for own in files if own.is_file() and re.match("LICEN|COPY|NOTICE", own.name.upper())
    ]
    chosen = [own for own in files if re.search("MIT|NOTICE", own.name.upper())]

    if "AND" not in crate["license"] and any("MIT" in own.name.upper() for own in chosen):
        files = chosen
    return [own.read_text(encoding="utf-8") for own in files] or [
        "These crates ship no licence file. Each is under the standard text of the licence named."
    ]


def notices() -> str:
    users: defaultdict[str, list[str]] = defaultdict(list)

    for name, path in EMBEDDED.items():
        users[path.read_text(encoding="utf-8").strip()].append(name)
    for crate in linked_crates():
        for text in licence_texts(crate):
            users[text.strip()].append(f"{crate['name']} ({crate['license']})")

    rule = "=" * 80
    sections = (
        "\n".join([rule, *sorted(set(names)), rule, "", text, ""]) for text, names in users.items()
    )
    return "\n".join(["FluidSim's command and wheel contain the following works.\n", *sections])


if __name__ == "__main__":
    if "--check" not in sys.argv:
        NOTICES.write_text(notices(), encoding="utf-8")
    elif NOTICES.read_text(encoding="utf-8") != notices():
        sys.exit("licenses/THIRD-PARTY.txt is out of date: run `python3 .ci/notices.py`")
