"""A made-up shop, with the kinds of thing that the Berlin SPARQL Benchmark has.

examples/shop/shop.ttl is `statements(12)`.
"""

import random
from collections.abc import Iterator

COUNTRIES = ["NO", "PT", "KE", "JP"]
REVIEWS_PER_PRODUCT = 10
OFFERS_PER_PRODUCT = 5


def statements(products: int) -> Iterator[str]:
    """Lines of Turtle."""
    chance = random.Random(products)
    makers, categories, vendors = 2 + products // 100, 3 + products // 500, 4 + products // 200
    people = 6 + products // 2
    yield "@prefix : <http://example.org/shop/> .\n"
    for kind, count in (("maker", makers), ("person", people)):
        for i in range(count):
            yield f":{kind}{i} :country :{COUNTRIES[i % len(COUNTRIES)]} .\n"
    for i in range(products):
        maker = i % makers
        yield f":product{i} :maker :maker{maker} ; :category :category{i // 3 % categories} .\n"
        worth = chance.randrange(500, 50_000)
        for offer in range(i * OFFERS_PER_PRODUCT, (i + 1) * OFFERS_PER_PRODUCT):
            vendor = chance.randrange(vendors)
            cents = worth * chance.randrange(80 + vendor % 20, 130) // 100
            yield f":offer{offer} :sells :product{i} ; :vendor :vendor{vendor} ; :cents {cents} .\n"
        for review in range(i * REVIEWS_PER_PRODUCT, (i + 1) * REVIEWS_PER_PRODUCT):
            # Each maker has an admirer, who writes one in ten of its reviews.
            admires = chance.random() < 0.1
            person = maker if admires else chance.randrange(makers, people)
            stars = 5 if admires else chance.randint(1, 4)
            yield (
                f":review{review} :product :product{i} ; :reviewer :person{person} ; "
                f":stars {stars} ; :month {chance.randint(3, 8)} .\n"
            )
