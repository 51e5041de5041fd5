"""Data directories. A data set is parsed once for each build, and each server gets a copy."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import report, systems
from .workloads import WORK

STORES = WORK / "stores"


@contextmanager
def empty() -> Iterator[Path]:
    STORES.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=STORES) as folder:
        yield Path(folder)


def load(program: Path, data: Path) -> float:
    """Makes the directory that later copies come from. Returns the seconds until it was served."""
    report.progress(f"loading {data.name}")
    systems.read_into_page_cache(data)
    with empty() as scratch:
        with systems.embedded(program, [data, "--data", scratch / "store"]) as server:
            seconds = server.load_seconds
        shutil.rmtree(STORES / data.stem, ignore_errors=True)
        (scratch / "store").replace(STORES / data.stem)
    return seconds


@contextmanager
def copy(program: Path, data: Path) -> Iterator[Path]:
    original = STORES / data.stem
    newest = max(program.stat().st_mtime, data.stat().st_mtime)
    if not original.exists() or original.stat().st_mtime < newest:
        load(program, data)
    with empty() as folder:
        shutil.copytree(original, folder, dirs_exist_ok=True)
        yield folder


def size(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.iterdir())
