"""A graph on which every join of neighbouring patterns is large, and few vertices are in answers.

A ring is a circle of layers of vertices, with random edges of one predicate from each layer to the
next. For each predicate there is a wide ring that lacks it. Any part of a pattern that goes all the
way round has many matches in those, and the whole has none. One narrow ring is complete.
"""

import random
from collections.abc import Iterator

NAMESPACE = "http://example.org/rings/"
DEGREE = 12
NARROW_WIDTH = 50
NARROW_DEGREE = 2

# The number of layers, and whether the pattern must end where it began.
SHAPES = {"Cycle4": (4, True), "Chain6": (6, False), "Cycle6": (6, True)}

Ring = list[list[list[int]]]  # By layer and vertex, its neighbours in the next layer.


def _ring(seed: str, layers: int, width: int, degree: int) -> Ring:
    chance = random.Random(seed)
    degree = min(degree, width)
    return [[chance.sample(range(width), degree) for _ in range(width)] for _ in range(layers)]


def _complete_ring(layers: int) -> Ring:
    return _ring(f"complete{layers}", layers, NARROW_WIDTH, NARROW_DEGREE)


def _predicate(layers: int, layer: int) -> str:
    return f"<{NAMESPACE}edge{layer}of{layers}>"


def _lines(name: str, ring: Ring) -> Iterator[str]:
    for layer, vertices in enumerate(ring):
        predicate = _predicate(len(ring), layer)
        here, there = (f"{NAMESPACE}{name}/{i % len(ring)}" for i in (layer, layer + 1))
        for vertex, neighbours in enumerate(vertices):
            for neighbour in neighbours:
                yield f"<{here}/{vertex}> {predicate} <{there}/{neighbour}> .\n"


def triples(width: int) -> Iterator[str]:
    for layers in sorted({layers for layers, _ in SHAPES.values()}):
        yield from _lines(f"complete{layers}", _complete_ring(layers))
        for gap in range(layers):
            name = f"gap{gap}of{layers}"
            ring = _ring(name, layers, width, DEGREE)
            ring[gap] = []
            yield from _lines(name, ring)


def _query(layers: int, closed: bool) -> str:
    ends = [*range(layers), 0 if closed else layers]
    patterns = [f"?v{ends[i]} {_predicate(layers, i)} ?v{ends[i + 1]} ." for i in range(layers)]
    return f"SELECT * {{ {' '.join(patterns)} }}"


def queries() -> dict[str, str]:
    return {name: _query(*shape) for name, shape in SHAPES.items()}


def _walks(layers: int, closed: bool) -> int:
    walks = [(vertex, vertex) for vertex in range(NARROW_WIDTH)]
    for neighbours in _complete_ring(layers):
        walks = [(start, further) for start, end in walks for further in neighbours[end]]
    return sum(start == end or not closed for start, end in walks)


def rows() -> dict[str, int]:
    return {name: _walks(*shape) for name, shape in SHAPES.items()}
