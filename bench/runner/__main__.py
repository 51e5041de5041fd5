import argparse
import signal
import subprocess
import sys
from pathlib import Path

from . import archive, batch, bsbm, dataflow, histories, peers, placement, planners, report
from . import planner_runs, scale_out, slow_worker, speed, spill, standbys, workloads, writes
from .errors import BenchmarkError
from .workloads import Workload

MOST_VERSIONS = 100


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def add_number(command: argparse.ArgumentParser, flag: str, default: int, what: str) -> None:
    help_text = f"{what}; default {default}"
    command.add_argument(flag, type=positive, default=default, metavar="N", help=help_text)


def add_data_sets(
    command: argparse.ArgumentParser, default: str, queries: str = "all but LUBM's A1-A8"
) -> None:
    command.add_argument(
        "--data-sets", nargs="*", default=default.split(), metavar="NAME", help=f"default {default}"
    )
    command.add_argument("--queries", nargs="+", metavar="NAME", help=f"default {queries}")


def add_without(command: argparse.ArgumentParser, choices: list[str]) -> None:
    command.add_argument(
        "--without", nargs="+", choices=choices, default=[], help="leave these out"
    )


def add_peers(command: argparse.ArgumentParser) -> None:
    def peer(text: str) -> tuple[str, str]:
        name, _, url = text.partition("=")
        if not name or name in peers.TITLES or not url.startswith("http://"):
            raise argparse.ArgumentTypeError(f"{text} is not a new NAME=http://…")
        return name, url

    command.add_argument(
        "--peer",
        type=peer,
        action="append",
        default=[],
        metavar="NAME=URL",
        help="a further endpoint that serves BSBM's data, with no result cache",
    )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Prints Markdown tables, and fails if an answer is wrong.",
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, purpose: str, runs: int = 0, lubm: bool = True) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose)
        command.add_argument(
            "--program",
            type=Path,
            default=workloads.BUILD / "etesian",
            metavar="PATH",
            help="default build/etesian",
        )
        if runs:
            add_number(command, "--runs", runs, "timed runs of a request")
        if lubm:
            add_number(command, "--universities", 100, "the scale of LUBM")
        return command

    command = add("speed", "measure against all targets, and rewrite their tables in docs/", runs=5)
    command.add_argument("--watdiv", type=int, choices=[10, 100], default=100, help="its scale")
    command.add_argument("--print-only", action="store_true", help="leave the docs as they are")
    command.add_argument("--bsbm", type=Path, metavar="PATH", help="its data, to add that set")
    add_peers(command)
    command.set_defaults(run=run_speed)

    command = add("bsbm", "time Etesian and its peers on BSBM", runs=5, lubm=False)
    command.add_argument("data", type=Path, help="N-Triples from BSBM's generator")
    command.add_argument("--queries", nargs="+", metavar="NAME", help="default all")
    add_without(command, ["cluster", "one-core", "virtuoso"])
    add_peers(command)
    command.set_defaults(run=run_bsbm)

    command = add("peers", "time Etesian, Virtuoso and DuckDB on LUBM", runs=7)
    command.add_argument("--queries", nargs="+", metavar="NAME", help="default L1-L7 and A1-A8")
    add_without(command, list(peers.TITLES))
    command.add_argument("--before", type=Path, metavar="PATH", help="a build to take turns with")
    command.set_defaults(run=run_peers)

    command = add("planners", "compare the planners on three workers", runs=5, lubm=False)
    add_data_sets(command, "lubm7 lubm100 watdiv10 watdiv100 dbpedia", queries="all")
    command.add_argument("--bsbm", type=Path, metavar="PATH", help="its data, to add that set")
    command.add_argument(
        "--links",
        nargs="+",
        choices=list(planner_runs.SETTINGS),
        default=["loopback", "1gbit", "100mbit"],
        help="default loopback 1gbit 100mbit; shaped links need root",
    )
    add_without(command, [p for p in planners.PLANNERS if p not in (planner_runs.FREE, "blind")])
    command.set_defaults(run=run_planners)

    command = add("placement", "compare hash and locality placement", runs=5, lubm=False)
    add_data_sets(command, "lubm100 dbpedia")
    command.set_defaults(run=lambda a: placement.run(a.program, chosen_workloads(a), a.runs))

    command = add("archive", "compare the archive policies", runs=5)
    add_number(command, "--versions", 20, "versions after LUBM's first")
    add_without(command, ["schemaorg", "lubm", *archive.POLICIES])
    command.set_defaults(run=run_archive)

    command = add(
        "writes", "time small writes, queries after them, a restart, and reloads", runs=15
    )
    add_number(command, "--inserts", 10_000, "requests to each store")
    add_number(command, "--reloads", 2_000, "times that one graph is replaced")
    command.set_defaults(run=run_writes)

    command = add("batch", "time /batch against separate queries", runs=3)
    command.add_argument("--embedded", action="store_true", help="one process, not three workers")
    command.set_defaults(run=lambda a: batch.run(a.program, a.universities, a.embedded, a.runs))

    command = add("dataflow", "time scripts against their queries", runs=9, lubm=False)
    add_number(command, "--products", 50_000, "the size of the shop")
    command.add_argument("--embedded", action="store_true", help="one process, not three workers")
    command.set_defaults(run=lambda a: dataflow.run(a.program, a.products, a.embedded, a.runs))

    command = add("spill", "time queries with a tenth of the memory that they take", runs=3)
    command.set_defaults(run=lambda a: spill.run(a.program, a.universities, a.runs))

    command = add("slow-worker", "time queries while one worker is slowed tenfold")
    add_number(command, "--seconds", 8, "of queries when healthy, and again when slowed")
    command.set_defaults(run=lambda a: slow_worker.run(a.program, a.universities, a.seconds))

    command = add("standbys", "time a change of leader, and commits with a standby", runs=5)
    command.set_defaults(run=lambda a: standbys.run(a.program, a.universities, a.runs))

    command = add("scale-out", "time a small master, and 32 workers", runs=3, lubm=False)
    add_number(command, "--universities", 500, "the scale of LUBM for the small master")
    add_without(command, ["small-master", "many-workers"])
    command.set_defaults(run=lambda a: scale_out.run(a.program, a.universities, a.runs, a.without))
    return parser.parse_args()


def chosen_workloads(arguments: argparse.Namespace) -> list[Workload]:
    named = [workloads.named(name) for name in arguments.data_sets]
    workloads.check_query_names(arguments.queries or [], named)
    chosen = [
        workload.only(arguments.queries or [name for name in workload.queries if name[0] != "A"])
        for workload in named
    ]
    return [workload for workload in chosen if workload.queries]


def run_speed(arguments: argparse.Namespace) -> list[str]:
    if arguments.peer and not arguments.bsbm:
        raise BenchmarkError("--peer needs --bsbm")
    data = speed.Data(arguments.universities, arguments.watdiv, arguments.bsbm)
    docs = None if arguments.print_only else workloads.ROOT / "docs"
    return speed.run(arguments.program, data, dict(arguments.peer), arguments.runs, docs)


def run_bsbm(arguments: argparse.Namespace) -> list[str]:
    chosen = [system for system in [*bsbm.OWN, "virtuoso"] if system not in arguments.without]
    workload = workloads.bsbm(arguments.data)
    workloads.check_query_names(arguments.queries or [], [workload])
    workload = workload.only(arguments.queries or workload.queries)
    return bsbm.run(arguments.program, workload, chosen, dict(arguments.peer), arguments.runs)


def run_peers(arguments: argparse.Namespace) -> list[str]:
    chosen = [system for system in peers.TITLES if system not in arguments.without]
    if not chosen:
        raise BenchmarkError("--without leaves no system")
    workload = workloads.lubm(arguments.universities)
    workloads.check_query_names(arguments.queries or [], [workload])
    workload = workload.only(arguments.queries or workload.queries)
    return peers.run(arguments.program, workload, chosen, arguments.runs, arguments.before)


def run_planners(arguments: argparse.Namespace) -> list[str]:
    chosen = [planner for planner in planners.PLANNERS if planner not in arguments.without]
    named = [workloads.named(name) for name in arguments.data_sets]
    if arguments.bsbm:
        named.append(workloads.bsbm(arguments.bsbm, only_its_own=True))
    workloads.check_query_names(arguments.queries or [], named)
    narrowed = [each.only(arguments.queries or each.queries) for each in named]
    with_queries = [each for each in narrowed if each.queries]
    return planners.run(arguments.program, with_queries, arguments.links, chosen, arguments.runs)


def run_archive(arguments: argparse.Namespace) -> list[str]:
    if arguments.versions > MOST_VERSIONS:
        raise BenchmarkError(f"--versions can be at most {MOST_VERSIONS}")
    policies = [policy for policy in archive.POLICIES if policy not in arguments.without]
    if not policies or {"schemaorg", "lubm"} <= set(arguments.without):
        raise BenchmarkError("--without leaves nothing to measure")
    faults = []
    if "schemaorg" not in arguments.without:
        faults += archive.run(arguments.program, histories.schema_org(), policies, arguments.runs)
    if "lubm" not in arguments.without:
        history = histories.lubm(arguments.program, arguments.universities, arguments.versions)
        faults += archive.run(arguments.program, history, policies, arguments.runs)
    return faults


def run_writes(arguments: argparse.Namespace) -> list[str]:
    if arguments.inserts < 2:
        raise BenchmarkError("--inserts must be at least 2")
    return writes.run(
        arguments.program,
        arguments.universities,
        arguments.inserts,
        arguments.reloads,
        arguments.runs,
    )


def main() -> None:
    arguments = parse_arguments()
    # Leaving by an exception stops the servers and removes their files.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        arguments.program = arguments.program.resolve(strict=True)
        faults = arguments.run(arguments)
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"scripts/bench: {error}")
    medians = (
        f"A query's time is the median of {arguments.runs} runs after one warm-up, over HTTP on a "
        "kept-alive connection, to the last byte. "
        if "runs" in arguments
        else ""
    )
    report.paragraph(medians + report.hardware())
    if faults:
        sys.exit("\n".join(["scripts/bench: the answers differ", *faults]))


if __name__ == "__main__":
    main()
