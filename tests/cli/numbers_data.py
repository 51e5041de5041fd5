"""A dataset of numbers, and queries on it that are cheap, endless or greedy for memory."""

SIZE = 3000
TRIPLES = "".join(
    f"<urn:n:{i}> <urn:value> {i} ; <urn:next> <urn:n:{(i + 1) % SIZE}> .\n" for i in range(SIZE)
)
PRODUCT = "?a <urn:value> ?x . ?b <urn:value> ?y . ?c <urn:value> ?z . ?d <urn:value> ?w"
RUNAWAY_PATTERN = f"{{ {PRODUCT} FILTER(?x + ?y + ?z + ?w < 0) }}"
RUNAWAY = f"SELECT (COUNT(*) AS ?n) {RUNAWAY_PATTERN}"  # Gives no row, and takes no memory.
FLOOD = f"SELECT * {{ {PRODUCT} }}"
GREEDY = f"{FLOOD} ORDER BY ?w ?z ?y ?x"


def chain(start, length):
    """A query that joins across shards, and its rows."""
    query = f"""SELECT ?c {{ ?a <urn:value> ?x ; <urn:next> ?b . ?b <urn:next> ?c
        FILTER(?x >= {start} && ?x < {start + length}) }} ORDER BY ?x"""
    return query, [(f"<urn:n:{(i + 2) % SIZE}>",) for i in range(SIZE)[start : start + length]]
