import argparse
import signal
import subprocess
import sys

from . import peers, planners, report, workloads
from .errors import BenchmarkError


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Prints Markdown tables, and fails if any two answers to a query differ.",
    )
    commands = parser.add_subparsers(dest="command", required=True)

    peer = commands.add_parser("peers", help="time Etesian and Virtuoso on LUBM")
    peer.add_argument("--universities", type=positive, default=100, metavar="N", help="default 100")
    peer.add_argument("--queries", nargs="+", metavar="NAME", help="default L1-L7 and A1-A8")
    peer.add_argument(
        "--without", nargs="+", choices=peers.SYSTEMS, default=[], help="systems to leave out"
    )

    planner = commands.add_parser("planners", help="compare the planners on three workers")
    planner.add_argument(
        "--data-sets",
        nargs="+",
        default=["lubm2", "lubm7", "lubm100", "dbpedia"],
        metavar="NAME",
        help="default lubm2 lubm7 lubm100 dbpedia",
    )
    planner.add_argument(
        "--queries",
        nargs="+",
        default=[f"L{i}" for i in range(1, 8)] + list(workloads.read_queries("dbpedia")),
        metavar="NAME",
        help="default L1-L7, and all of DBpedia's",
    )

    for command in (peer, planner):
        command.add_argument(
            "--runs", type=positive, default=7, metavar="N", help="timed runs of a query; default 7"
        )
    return parser.parse_args()


def run_peers(arguments: argparse.Namespace) -> list[str]:
    workloads.check_query_names(arguments.queries or [], ["lubm"])
    chosen = [system for system in peers.SYSTEMS if system not in arguments.without]
    if not chosen:
        raise BenchmarkError("--without leaves no system")
    workload = workloads.lubm(arguments.universities, arguments.queries)
    return peers.run(workload, chosen, arguments.runs)


def run_planners(arguments: argparse.Namespace) -> list[str]:
    workloads.check_query_names(arguments.queries, ["lubm", "dbpedia"])
    named = [workloads.named(name, arguments.queries) for name in arguments.data_sets]
    chosen = [workload for workload in named if workload.queries]
    if not chosen:
        raise BenchmarkError("none of those queries is for those data sets")
    return [line for workload in chosen for line in planners.run(workload, arguments.runs)]


def main() -> None:
    arguments = parse_arguments()
    # Leaving by an exception stops the servers and removes their files.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        disagreements = (run_peers if arguments.command == "peers" else run_planners)(arguments)
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"scripts/bench: {error}")
    report.paragraph(
        f"Times are medians of {arguments.runs} runs after one warm-up, over HTTP on a kept-alive "
        f"connection, to the last byte of CSV. {report.hardware()}"
    )
    if disagreements:
        sys.exit("\n".join(["scripts/bench: the answers differ", *disagreements]))


if __name__ == "__main__":
    main()
