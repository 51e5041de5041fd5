"""Markdown on standard output, and progress on standard error."""

import math
import os
import platform
import sys
from pathlib import Path

CORES = len(os.sched_getaffinity(0))


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def paragraph(text: str) -> None:
    print(text, end="\n\n", flush=True)


def table(header: list[str], rows: list[list[str]]) -> None:
    rule = ["---"] + ["---:"] * (len(header) - 1)
    paragraph("\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows]))


def figure(value: float) -> str:
    """Three significant digits, or all of the whole ones."""
    places = 2 - math.floor(math.log10(value)) if value > 0 else 0
    return f"{value:,.{max(places, 0)}f}"


def ratio(value: float, base: float) -> str:
    return figure(value / base) if base > 0 else "n/a"


def at_most(value: float, limit: float) -> list[str]:
    """The cells of a figure and of its target."""
    return [figure(value), f"at most {limit:g}: {'met' if value <= limit else 'MISSED'}"]


def at_least(value: float, limit: float) -> list[str]:
    return [figure(value), f"at least {limit:g}: {'met' if value >= limit else 'MISSED'}"]


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"Hardware: {CORES} cores of {models[0] if models else platform.machine()}, "
        f"{memory:.0f} GiB of memory, Linux {platform.release()}. All processes share them."
    )
