"""The data sets and their queries. Data is made once and kept under build/bench."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from .errors import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
WORK = BUILD / "bench"
QUERIES = ROOT / "bench" / "queries"


@dataclass(frozen=True)
class Workload:
    title: str
    data: Path  # A file or a directory.
    queries: dict[str, str]  # Text by name.


def read_queries(folder: str) -> dict[str, str]:
    """The queries of a folder, with the analytical ones last."""
    files = sorted((QUERIES / folder).glob("*.rq"), key=lambda f: (f.stem[0] == "A", f.stem))
    return {file.stem: file.read_text() for file in files}


def check_query_names(names: list[str], folders: list[str]) -> None:
    known = [name for folder in folders for name in read_queries(folder)]
    for name in names:
        if name not in known:
            raise BenchmarkError(f"there is no query {name}; choose from {' '.join(known)}")


def _chosen(folder: str, names: Optional[list[str]]) -> dict[str, str]:
    return {n: text for n, text in read_queries(folder).items() if names is None or n in names}


def lubm(universities: int, names: Optional[list[str]]) -> Workload:
    """`names` picks the queries; None picks all."""
    file = WORK / "data" / f"lubm{universities}.nt"
    generator = WORK / "generate_lubm"
    if not file.exists() or file.stat().st_mtime < generator.stat().st_mtime:
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(".partial")
        with partial.open("wb") as out:
            subprocess.run([generator, str(universities)], stdout=out, check=True)
        partial.replace(file)
    return Workload(f"LUBM({universities})", file, _chosen("lubm", names))


def dbpedia(names: Optional[list[str]]) -> Workload:
    """The Amharic DBpedia, without its images file, which has bad lines."""
    folder = WORK / "data" / "dbpedia"
    if not folder.exists():
        test_data = Path(os.environ.get("ETESIAN_TEST_DATA", ROOT.parent / "shared" / "data"))
        archive = test_data / "real" / "dbpedia.tar.zst"
        if not archive.exists():
            raise BenchmarkError(f"{archive} is missing; set ETESIAN_TEST_DATA, or see --data-sets")
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        options = ["--zstd", "--strip-components=1", "--exclude=*-images.ttl"]
        subprocess.run(["tar", *options, "-xf", str(archive), "-C", str(partial)], check=True)
        partial.replace(folder)
    return Workload("DBpedia", folder, _chosen("dbpedia", names))


def named(data_set: str, names: Optional[list[str]]) -> Workload:
    """`data_set` is "dbpedia" or the like of "lubm7"."""
    if data_set == "dbpedia":
        return dbpedia(names)
    if match := re.fullmatch(r"lubm([1-9][0-9]*)", data_set):
        return lubm(int(match[1]), names)
    raise BenchmarkError(f"there is no data set {data_set}; choose dbpedia or the like of lubm7")
