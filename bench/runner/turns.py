"""Times alternatives against each other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import median

from .answers import Answers
from .client import Response

Ways = Mapping[str, Callable[[], Response]]


def in_turn(names: Sequence[str], rounds: int) -> Iterator[str]:
    """Each name once a round. Each round starts with another, so that drift favours none."""
    for turn in range(rounds):
        first = turn % len(names)
        yield from [*names[first:], *names[:first]]


def _alternate(
    ways: Ways, runs: int, warm_ups: int = 1
) -> tuple[dict[str, float], set[tuple[str, bytes]]]:
    times: dict[str, list[float]] = {way: [] for way in ways}
    bodies = set()
    for way in in_turn(list(ways), warm_ups + runs):
        response = ways[way]()
        times[way].append(response.milliseconds)
        bodies.add((way, response.body))
    return {way: median(times[way][warm_ups:]) for way in ways}, bodies


def time_query(
    query: str, ways: Ways, runs: int, answers: Answers | None, warm: bool = False
) -> dict[str, float]:
    """The median milliseconds of each way to the answer of a query, after a warm-up if need be."""
    medians, bodies = _alternate(ways, runs, 0 if warm else 1)
    for way, body in bodies:
        if answers:
            answers.record(query, way, body)
    return medians


def time_queries(queries: Ways, source: str, runs: int, answers: Answers) -> dict[str, float]:
    """Likewise of queries with different answers. Only one answer of each is checked."""
    medians, bodies = _alternate(queries, runs)
    for query, body in dict(bodies).items():
        answers.record(query, source, body)
    return medians
