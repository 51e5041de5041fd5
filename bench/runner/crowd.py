"""Many small queries at once, sent by wrk, alone and beside a stream of heavy ones."""

import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from statistics import median
from urllib.parse import urlencode

from .answers import Answers
from .client import LOOPBACK, Connection
from .errors import BenchmarkError
from .systems import Server
from .workloads import WORK, Workload

CONNECTIONS = 8
SECONDS = 5
SMALL, HEAVY = "L4", "A8"
DEPARTMENTS = 15  # That every university has.

# Asks for each line of a file in turn. At the end it prints the requests, their failures and, in
# microseconds, the time and the 99th percentile.
SCRIPT = """
local requests, next = {}, 0
function init(args)
  for path in io.lines(args[1]) do
    table.insert(requests, wrk.format("GET", path, {Accept = "text/csv"}))
  end
end
function request()
  next = next % #requests + 1
  return requests[next]
end
function done(summary, latency)
  local e = summary.errors
  local failures = e.connect + e.read + e.write + e.status + e.timeout
  print(summary.requests, failures, summary.duration, latency:percentile(99))
end
"""


@dataclass(frozen=True)
class Rate:
    per_second: float
    percentile_99_ms: float


def small_queries(workload: Workload, universities: int) -> list[str]:
    return [
        workload.queries[SMALL].replace("Department0.University0", f"Department{d}.University{u}")
        for d, u in product(range(DEPARTMENTS), range(universities))
    ]


def check(server: Server, system: str, queries: list[str], answers: Answers) -> None:
    """wrk sees only the status, so the answers are compared beforehand. This is also a warm-up."""
    for i, query in enumerate(queries):
        answers.record(f"{SMALL}, variant {i}", system, server.query(query).body)


def rate(server: Server, queries: list[str]) -> Rate:
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        script, paths = Path(folder, "script.lua"), Path(folder, "paths")
        script.write_text(SCRIPT)
        paths.write_text(
            "".join(
                f"/sparql?{urlencode({'query': query, **server.parameters})}\n" for query in queries
            )
        )
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}", "-s", str(script)]
        output = subprocess.check_output(
            [*command, f"http://{LOOPBACK}:{server.port}", str(paths)], text=True
        )
    requests, failures, duration, percentile = map(float, output.splitlines()[-1].split())
    if failures > 0:
        raise BenchmarkError(f"{failures:.0f} requests of wrk failed:\n{output}")
    return Rate(requests / duration * 1e6, percentile / 1000)


def rate_beside(server: Server, queries: list[str], heavy: str) -> tuple[Rate, float]:
    """With the median milliseconds that the heavy query takes meanwhile."""
    with ThreadPoolExecutor(1) as pool, closing(Connection(server.port)) as connection:
        small = pool.submit(rate, server, queries)
        times: list[float] = []
        while not small.done():
            times.append(replace(server, connection=connection).query(heavy).milliseconds)
        return small.result(), median(times)
