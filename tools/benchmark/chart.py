"""The results as an SVG chart: a panel of bars for each row, on its own scale."""
from html import escape

from .results import Results, Row, figure

COLUMNS = 2
MARGIN = 20
PANEL_WIDTH = 420
HEADING_HEIGHT = 44
LABEL_WIDTH = 92
BAR_WIDTH_MAX = 240
BAR_PITCH = 21

# The chart paints its own background, so it reads even where the page's theme is not the system's.
STYLE = """
svg { font: 13px system-ui, sans-serif }
.page { fill: #ffffff } text { fill: #1f2328 } .note { fill: #59636e; font-size: 11px } .strong { font-weight: 600 }
.peer { fill: #a5afba } .ours { fill: #0b7f8c } .limit { fill: none; stroke: #818b98; stroke-dasharray: 3 2 }
@media (prefers-color-scheme: dark) {
  .page { fill: #0d1117 } text { fill: #e6edf3 } .note { fill: #9198a1 }
  .peer { fill: #56606b } .ours { fill: #39c5cf }
}
"""


def text(x: float, y: float, words: str, style: str = "", anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" class="{style}" text-anchor="{anchor}">{escape(words)}</text>'


def panel(row: Row, left: int, top: int) -> list[str]:
    medians, metric = row.medians(), row.metric
    parts = [text(left, top + 14, metric.title, "strong"),
             text(left, top + 30, metric.unit + ("; lower is better" if metric.lower_is_better else ""), "note")]
    longest = max(medians.values())
    for index, name in enumerate(sorted(medians, key=medians.__getitem__, reverse=not metric.lower_is_better)):
        x, y = left + LABEL_WIDTH, top + HEADING_HEIGHT + index * BAR_PITCH
        width = max(1, BAR_WIDTH_MAX * medians[name] / longest if longest > 0 else 0)
        style = {"rockpool": "ours", "bare": "limit", "fio": "limit"}.get(name, "peer")
        weight = "strong" if name == "rockpool" else ""
        parts += [text(x - 8, y + 8, name, weight, "end"),
                  f'<rect x="{x}" y="{y - 4}" width="{width:.1f}" height="15" rx="2" class="{style}"/>',
                  text(x + width + 6, y + 8, figure(medians[name]), weight)]
    return parts


def svg(results: Results) -> str:
    rows = [row for row in results.rows if row.rounds]
    parts, top = [], MARGIN
    for first in range(0, len(rows), COLUMNS):
        band = rows[first:first + COLUMNS]
        for column, row in enumerate(band):
            parts += panel(row, MARGIN + column * PANEL_WIDTH, top)
        top += HEADING_HEIGHT + BAR_PITCH * max(len(row.rounds) for row in band) + MARGIN
    width, height = 2 * MARGIN + COLUMNS * PANEL_WIDTH, top + MARGIN
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" role="img">',
        "<title>rockpool beside other caches</title>", f"<style>{STYLE}</style>",
        f'<rect width="{width}" height="{height}" rx="6" class="page"/>',
        *parts, text(MARGIN, top, results.method, "note"), "</svg>\n"])
