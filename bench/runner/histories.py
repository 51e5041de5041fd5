"""Data sets with versions, and what each version should hold, worked out without the server."""

import random
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import stores, workloads
from .systems import Server

CHANGED_SHARE = 0.01

Lines = set[bytes]  # Of N-Triples, without their ends.


@dataclass(frozen=True)
class Digest:
    """Identifies a set of lines within this process, whatever their order."""

    lines: int = 0
    total: int = 0

    @staticmethod
    def of(lines: list[bytes] | Lines) -> "Digest":
        return Digest(len(lines), sum(map(hash, lines)))

    def __add__(self, other: "Digest") -> "Digest":
        return Digest(self.lines + other.lines, self.total + other.total)

    def __sub__(self, other: "Digest") -> "Digest":
        return Digest(self.lines - other.lines, self.total - other.total)


@dataclass(frozen=True)
class Version:
    name: str
    commit: Callable[[Server], object]  # Turns the version before into this one, and names it.
    digest: Digest
    added: Lines  # Since the version before. Those of the first are not kept.
    removed: Lines


@dataclass(frozen=True)
class History:
    title: str
    new_store: Callable[[], AbstractContextManager[Path]]  # On which the first version commits.
    versions: list[Version]
    queries: dict[str, str]
    prefixes: str
    joins: dict[str, tuple[str, str]]  # A pattern with ?x and ?a, and one with ?x and ?b.
    last_release: Path | None = None

    def difference(self, start: int, end: int) -> tuple[Lines, Lines]:
        """What was added and removed between two of the versions."""
        added: Lines = set()
        removed: Lines = set()
        for version in self.versions[start + 1 : end + 1]:
            back, gone = version.added & removed, version.removed & added
            added ^= gone | (version.added - back)
            removed ^= back | (version.removed - gone)
        return added, removed


def split_lines(pieces: Iterable[bytes]) -> Iterator[list[bytes]]:
    rest = b""
    for piece in pieces:
        *lines, rest = (rest + piece).split(b"\n")
        yield lines
    if rest:
        yield [rest]


def _read_lines(file: Path) -> Iterator[list[bytes]]:
    with file.open("rb") as stream:
        yield from split_lines(iter(partial(stream.read, 1 << 22), b""))


def _canonical(line: bytes) -> bytes:
    """The releases differ in which characters they escape."""

    def spell(escape: re.Match[bytes]) -> bytes:
        return chr(int(escape[1], 16)).encode() if escape[1] else escape[0]

    return re.sub(rb"\\(?:u([0-9A-Fa-f]{4})|.)", spell, line).replace(b"\t", rb"\t")


def _put(file: Path, name: str, server: Server) -> None:
    body = file.read_bytes()
    server.connection.send("PUT", "/store", {"version": name}, "application/n-triples", body)


def schema_org() -> History:
    """Each release is sent whole, and the server finds the difference."""
    files = sorted(workloads.unpacked("schemaorg-versions").glob("*.nt"))
    versions = []
    before: Lines = set()
    for file in files:
        name = file.stem.partition("_v")[2]
        lines = {_canonical(line) for line in file.read_bytes().splitlines() if line}
        commit = partial(_put, file, name)
        versions.append(Version(name, commit, Digest.of(lines), lines - before, before - lines))
        before = lines
    return History(
        f"schema.org, {len(versions)} releases",
        stores.empty,
        versions,
        workloads.read_queries(workloads.QUERIES / "schemaorg"),
        "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX s: <http://schema.org/>",
        {
            "star": ("?x rdfs:subClassOf ?a", "?x rdfs:label ?b"),
            "chain": ("?a s:domainIncludes ?x", "?x rdfs:subClassOf ?b"),
        },
        files[-1],
    )


def _change(name: str, added: Lines, removed: Lines, server: Server) -> None:
    if added or removed:
        parts = [b"DELETE DATA {", *removed, b"} ; INSERT DATA {", *added, b"}"]
        server.update(b"\n".join(parts))
    server.connection.send("POST", "/versions", {"name": name}, "text/plain", b"")


def _new_universities(file: Path, count: int) -> list[bytes]:
    """The first distinct lines of the file, moved to other hosts."""
    found: dict[bytes, None] = {}
    for lines in _read_lines(file):
        text = re.sub(rb"(University[0-9]+)\.edu", rb"\1.org", b"\n".join(lines))
        found.update(dict.fromkeys(text.split(b"\n")))
        if len(found) >= count:
            break
    return list(found)[:count]


def lubm(program: Path, universities: int, changes: int) -> History:
    """Each version drops triples at random, and adds as many of further universities."""
    workload = workloads.lubm(universities).only(workloads.LUBM_JOINS)
    chance = random.Random(0)
    hashes: set[int] = set()
    doomed: dict[bytes, None] = {}
    for lines in _read_lines(workload.data):
        hashes.update(map(hash, lines))
        # With some to spare, as a line can be there twice.
        share = min(1.1 * changes * CHANGED_SHARE / 2, 1)
        doomed.update(dict.fromkeys(chance.sample(lines, round(share * len(lines)))))
    digest = Digest(len(hashes), sum(hashes))
    step = round(digest.lines * CHANGED_SHARE / 2)
    old = chance.sample(list(doomed), changes * step)
    new = _new_universities(workload.data, changes * step)

    versions = [Version("0", partial(_change, "0", set(), set()), digest, set(), set())]
    for i in range(changes):
        name = str(i + 1)
        added, removed = (set(lines[i * step : (i + 1) * step]) for lines in (new, old))
        digest += Digest.of(added) - Digest.of(removed)
        commit = partial(_change, name, added, removed)
        versions.append(Version(name, commit, digest, added, removed))
    return History(
        f"{workload.title}, and {changes} versions that each change {CHANGED_SHARE:.0%}",
        partial(stores.copy, program, workload.data),
        versions,
        workload.queries,
        f"PREFIX ub: <{workloads.UB}>",
        {
            "star": ("?x ub:worksFor ?a", "?x ub:doctoralDegreeFrom ?b"),
            "chain": ("?a ub:worksFor ?x", "?x ub:subOrganizationOf ?b"),
        },
    )
