"""The data sets and their queries. Data is made once and kept under build/bench."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import rings, shop
from .errors import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
WORK = BUILD / "bench"
QUERIES = ROOT / "bench" / "queries"
SHOP = ROOT / "examples" / "shop"
TEST_DATA = Path(os.environ.get("ETESIAN_TEST_DATA", ROOT.parent / "shared" / "data"))

UB = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"
LUBM_JOINS = [f"L{i}" for i in range(1, 8)]
LUBM_SELECTIVE = ["L4", "L5", "L6"]


@dataclass(frozen=True)
class Workload:
    title: str
    data: Path  # A file or a directory.
    queries: dict[str, str]  # Text by name.
    rows: dict[str, int] = field(default_factory=dict)  # By query, where known beforehand.
    sql: dict[str, str] = field(default_factory=dict)  # For the queries that are not plain joins.

    def only(self, names: Collection[str]) -> "Workload":
        return replace(self, queries={n: text for n, text in self.queries.items() if n in names})


def read_queries(folder: Path) -> dict[str, str]:
    """The queries of a folder, with the analytical ones last."""
    files = sorted(folder.glob("*.rq"), key=lambda f: (f.stem[0] == "A", f.stem))
    return {file.stem: file.read_text() for file in files}


def read_sql(folder: Path) -> dict[str, str]:
    return {file.stem: file.read_text() for file in folder.glob("*.sql")}


def check_query_names(names: list[str], workloads: list[Workload]) -> None:
    known = dict.fromkeys(name for workload in workloads for name in workload.queries)
    for name in names:
        if name not in known:
            raise BenchmarkError(f"there is no query {name}; choose from {' '.join(known)}")


def _test_data(name: str) -> Path:
    if not (TEST_DATA / name).exists():
        raise BenchmarkError(f"{TEST_DATA / name} is missing; set ETESIAN_TEST_DATA, or see --help")
    return TEST_DATA / name


def _write_output(command: list[str | Path], file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(".partial")
    with partial.open("wb") as out:
        subprocess.run(command, stdout=out, check=True)
    partial.replace(file)


def unpacked(name: str, *options: str) -> Path:
    """The files of one of the archives of real data."""
    folder = WORK / "data" / name
    if not folder.exists():
        archive = _test_data(f"real/{name}.tar.zst")
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        command = ["tar", "--zstd", "--strip-components=1", *options]
        subprocess.run([*command, "-xf", str(archive), "-C", str(partial)], check=True)
        partial.replace(folder)
    return folder


def lubm(universities: int) -> Workload:
    file = WORK / "data" / f"lubm{universities}.nt"
    generator = WORK / "generate_lubm"
    source = ROOT / "bench" / "generate_lubm.cc"
    if not file.exists() or file.stat().st_mtime < source.stat().st_mtime:
        _write_output([generator, str(universities)], file)
    return Workload(
        f"LUBM({universities})",
        file,
        read_queries(QUERIES / "lubm"),
        sql=read_sql(QUERIES / "lubm"),
    )


def dbpedia() -> Workload:
    """The Amharic DBpedia, without its images file, which has bad lines."""
    folder = unpacked("dbpedia", "--exclude=*-images.ttl")
    return Workload(
        "DBpedia", folder, read_queries(QUERIES / "dbpedia"), sql=read_sql(QUERIES / "dbpedia")
    )


def lv2() -> Workload:
    return Workload(
        "LV2", unpacked("lv2-plugins"), read_queries(QUERIES / "lv2"), sql=read_sql(QUERIES / "lv2")
    )


def analytical(program: Path, workload: Workload) -> Workload:
    """Its analytical queries, on its data as one file of N-Triples, which every peer can load."""
    file = workload.data.with_suffix(".nt")
    if not file.exists():
        query = "CONSTRUCT WHERE { ?s ?p ?o }"
        _write_output([program, "query", query, "--format", "nt", "--file", workload.data], file)
    return replace(workload.only(workload.sql), data=file)


def watdiv(scale: int) -> Workload:
    file = WORK / "data" / f"watdiv{scale}.nt"
    if not file.exists():
        _write_output(["zstd", "-dc", _test_data(f"watdiv/watdiv{scale}.nt.zst")], file)
    lines = _test_data(f"watdiv/watdiv{scale}.answers.tsv").read_text().splitlines()
    rows = {name: int(count) for name, count, _ in map(str.split, lines)}
    return Workload(f"WatDiv({scale})", file, read_queries(_test_data("watdiv/queries")), rows)


def bsbm(data: Path, only_its_own: bool = False) -> Workload:
    """`data` is the output of BSBM's generator. Its own queries are one of three sets."""
    sets = ["bsbm"] if only_its_own else ["bsbm", "everyday", "sparqloscope"]
    files = [_test_data(f"bsbm/{name}.tsv") for name in sets]
    lines = [line for file in files for line in file.read_text().splitlines()]
    return Workload("BSBM", data, dict(line.split("\t", 1) for line in lines))


def _generated(name: str, generator: str, lines: Iterable[str]) -> Path:
    file = WORK / "data" / name
    if not file.exists() or file.stat().st_mtime < Path(generator).stat().st_mtime:
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(".partial")
        with partial.open("w") as out:
            out.writelines(lines)
        partial.replace(file)
    return file


def broken_rings(width: int) -> Workload:
    file = _generated(f"rings{width}.nt", rings.__file__, rings.triples(width))
    return Workload(f"Rings({width})", file, rings.queries(), rings.rows())


def shop_of(products: int) -> Workload:
    file = _generated(f"shop{products}.ttl", shop.__file__, shop.statements(products))
    return Workload(f"A shop of {products:,} products", file, read_queries(SHOP))


def named(data_set: str) -> Workload:
    """`data_set` is "dbpedia" or the like of "lubm7"."""
    if data_set == "dbpedia":
        return dbpedia()
    scaled = {"lubm": lubm, "watdiv": watdiv, "rings": broken_rings}
    if match := re.fullmatch(f"({'|'.join(scaled)})([1-9][0-9]*)", data_set):
        return scaled[match[1]](int(match[2]))
    raise BenchmarkError(
        f"there is no data set {data_set}; choose dbpedia, watdiv10, watdiv100, "
        "or the like of lubm7 and rings2000"
    )
