#!/usr/bin/env python3
"""Runs clang-tidy over the given files, but for those that have passed as they are now.

A source is known by its compile command, by the content of every file that it includes, and by
clang-tidy's version and settings. Paths count from the checkout, so checkouts share one cache. A
file is checked through the units that include it. scripts/lint prepares the build folder.
"""

import argparse
import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "etesian" / "tidy"
# The compile commands are g++'s, and name warnings that clang does not know.
TIDY = ["clang-tidy-16", "-p", str(BUILD), "--quiet", "--extra-arg=-Wno-unknown-warning-option"]


@dataclass(frozen=True)
class Source:
    path: Path
    command: list[str]  # Without its output file.
    includes: set[Path]  # With the source itself; empty if it cannot be preprocessed.

    def may_include(self, paths: set[Path]) -> bool:
        return not self.includes or not self.includes.isdisjoint(paths)


def scan(entry: dict[str, str]) -> Source:
    command = shlex.split(entry["command"])
    output = command.index("-o")
    del command[output : output + 2]
    rule = subprocess.run([*command, "-M"], cwd=BUILD, capture_output=True, text=True)
    names = shlex.split(rule.stdout.replace("\\\n", " "))[1:] if rule.returncode == 0 else []
    return Source(Path(entry["file"]).resolve(), command, {real_path(name) for name in names})


@functools.cache
def real_path(name: str) -> Path:
    return (BUILD / name).resolve()


@functools.cache
def content_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes().replace(bytes(ROOT), b"")).hexdigest()


@functools.cache
def tool_version() -> str:
    return subprocess.check_output([TIDY[0], "--version"], text=True).splitlines()[0]


def cache_entry(source: Source) -> Path:
    settings = {folder / ".clang-tidy" for folder in source.path.parents}
    files = source.includes | {path for path in settings if path.exists()}
    # Leaving out -Werror lets CI and developers share entries; .clang-tidy decides what fails.
    command = [word for word in source.command if word != "-Werror"]
    parts = [tool_version(), *TIDY, *command, *sorted(map(content_hash, files))]
    return CACHE / hashlib.sha256("\n".join(parts).replace(str(ROOT), "").encode()).hexdigest()


def check(source: Source) -> bool:
    entry = cache_entry(source)
    result = subprocess.run(
        [*TIDY, "--extra-arg=-Wno-error", str(source.path)], capture_output=True, text=True
    )
    if result.returncode != 0:
        print(result.stdout, result.stderr, sep="", end="", flush=True)
    elif source.includes:
        entry.touch()
    return result.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("files", nargs="+", type=Path)
    args = parser.parse_args()
    wanted = {path.resolve() for path in args.files}
    entries = [
        entry
        for entry in json.loads((BUILD / "compile_commands.json").read_text())
        if not Path(entry["file"]).is_relative_to(BUILD / "generated")
    ]

    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(args.jobs) as pool:
        sources = [source for source in pool.map(scan, entries) if source.may_include(wanted)]
        built = {path for source in sources for path in source.includes}
        unbuilt = sorted(path for path in wanted - built if path.suffix == ".cc")
        for path in unbuilt:
            print(f"{path}: no target builds this file")
        changed = [source for source in sources if not cache_entry(source).exists()]
        print(f"checking {len(changed)} of {len(sources)} sources", flush=True)
        # The heaviest go first, so that no core is left alone with one at the end.
        changed.sort(key=lambda source: -len(source.includes))
        passed = list(pool.map(check, changed))
    return 0 if all(passed) and not unbuilt else 1


if __name__ == "__main__":
    sys.exit(main())
