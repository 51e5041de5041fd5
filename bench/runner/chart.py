"""A chart of query times, as SVG."""

import math

from .peers import Results

# Each system has a shape as well as a colour.
MARKS = {
    "embedded": ("Etesian", "#1f5fa8", "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0"),
    "cluster": ("Etesian, three workers", "#7db4ea", "M-5 0L0-5L5 0L0 5Z"),
    "duckdb": ("DuckDB", "#d99000", "M-4-4h8v8h-8Z"),
    "virtuoso": ("Virtuoso", "#5c6b7a", "M-5 4L0-5L5 4Z"),
}
PANEL, LEFT, TOP, ROW = 450, 44, 64, 19


def _panel(title: str, results: Results, left: int) -> list[str]:
    shown = {system: results[system].milliseconds for system in MARKS if system in results}
    times = [ms for by_query in shown.values() for ms in by_query.values()]
    low, high = math.floor(math.log10(min(times))), math.ceil(math.log10(max(times)))
    names = list(shown["embedded"])

    def x(ms: float) -> float:
        return left + LEFT + (math.log10(ms) - low) / (high - low) * (PANEL - LEFT - 30)

    bottom = TOP + ROW * len(names)
    parts = [f'<text x="{left + 10}" y="{TOP - 14}" font-weight="bold">{title}, ms</text>']
    for power in range(low, high + 1):
        at = x(10**power)
        parts.append(f'<path d="M{at:.0f} {TOP - 6}V{bottom}" stroke="#dbe2ea"/>')
        parts.append(
            f'<text x="{at:.0f}" y="{bottom + 14}" text-anchor="middle">{10**power:,g}</text>'
        )
    for row, name in enumerate(names):
        y = TOP + ROW * row + 5
        parts.append(f'<text x="{left + 10}" y="{y + 4}">{name}</text>')
        parts.append(f'<path d="M{left + LEFT} {y}H{left + PANEL - 30}" stroke="#edf1f5"/>')
        for system in reversed(shown):
            _, colour, shape = MARKS[system]
            parts.append(
                f'<path transform="translate({x(shown[system][name]):.1f} {y})" '
                f'fill="{colour}" d="{shape}"/>'
            )
    return parts


def draw(panels: dict[str, Results]) -> str:
    width = PANEL * len(panels)
    height = (
        TOP + 26 + ROW * max(len(results["embedded"].milliseconds) for results in panels.values())
    )
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    left = 16
    for label, colour, shape in MARKS.values():
        parts.append(f'<path transform="translate({left} 18)" fill="{colour}" d="{shape}"/>')
        parts.append(f'<text x="{left + 10}" y="22">{label}</text>')
        left += 40 + 7 * len(label)
    for i, (title, results) in enumerate(panels.items()):
        parts += _panel(title, results, PANEL * i)
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    )
    return "\n".join([head, *parts, "</svg>\n"])
