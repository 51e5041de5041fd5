import { html, note, svg } from "../dom";
import { bytes } from "../figures";
import type { Activity } from "./plan";
import type { Schedule } from "./schedule";

const TRACKS: Activity[] = ["queue", "scan", "join", "other", "transfer"];
const LEGEND = ["Queue", "Scan (parse)", "Join", "Filter, group, sort", "Transfer"];
const MOST_SHARDS = 12;
const [LEFT, RIGHT, TOP, TRACK, GAP] = [66, 14, 22, 10, 14];
const LANE = TRACKS.length * TRACK + GAP;

export function legend(): HTMLElement {
  const keys = TRACKS.map((activity, i) =>
    html("span", {}, html("i", { class: `swatch ${activity}` }), LEGEND[i]),
  );
  return html(
    "p",
    { class: "legend" },
    ...keys,
    html("span", {}, "→ Rows shipped; thicker is more"),
  );
}

/** Round times up to `end`, with their labels. */
function ticks(end: number, most: number): [number, string][] {
  const power = 10 ** Math.floor(Math.log10(end / most));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((each) => end / each <= most)!;
  const [unit, name] = end < 0.5 ? [0.001, "µs"] : end < 5000 ? [1, "ms"] : [1000, "s"];
  return Array.from({ length: Math.floor(end / step) + 1 }, (_, i) => [
    i * step,
    i > 0 ? `${Number(((i * step) / unit).toPrecision(3))} ${name}` : "0",
  ]);
}

function draw(
  schedule: Schedule,
  sites: Schedule["sites"],
  end: number,
  width: number,
): SVGElement {
  const lanes = new Map(sites.map(({ name }, lane) => [name, TOP + lane * LANE]));
  const height = TOP + sites.length * LANE;
  const x = (ms: number) => LEFT + (ms / end) * (width - LEFT - RIGHT);
  const y = (site: string, activity: Activity) =>
    lanes.get(site)! + GAP / 2 + TRACKS.indexOf(activity) * TRACK;
  const picture = svg("svg", {
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    role: "img",
    "aria-label": "What each node does, and when",
  });

  for (const { name, worker } of sites) {
    const top = lanes.get(name)!;
    picture.append(
      svg("rect", { class: "lane", x: 0, y: top + 2, width, height: LANE - 4, rx: 5 }),
      svg("text", { class: "site", x: 7, y: top + LANE / 2 + (worker ? -2 : 4) }, name),
    );
    if (worker) picture.append(svg("text", { x: 7, y: top + LANE / 2 + 12 }, `worker ${worker}`));
  }
  for (const [ms, label] of ticks(end, Math.max(2, (width - LEFT) / 70))) {
    const anchor = x(ms) > width - 24 ? "end" : "middle";
    picture.append(
      svg("line", { class: "grid", x1: x(ms), x2: x(ms), y1: TOP - 2, y2: height }),
      svg("text", { x: x(ms), y: TOP - 7, "text-anchor": anchor }, label),
    );
  }
  for (const bar of schedule.bars.filter(({ site }) => lanes.has(site))) {
    const size = {
      x: x(bar.begin),
      y: y(bar.site, bar.activity),
      width: Math.max(3, x(bar.end) - x(bar.begin)),
      height: TRACK,
    };
    picture.append(
      svg("rect", { class: `bar ${bar.activity}`, rx: 2, ...size }, svg("title", {}, bar.title)),
    );
  }
  const largest = schedule.shipments.reduce((most, each) => Math.max(most, each.bytes), 1);
  for (const shipment of schedule.shipments.filter(
    ({ from, to }) => lanes.has(from) && lanes.has(to),
  )) {
    const [x1, y1] = [x(shipment.begin), y(shipment.from, "transfer") + TRACK / 2];
    const [x2, y2] = [x(shipment.end), y(shipment.to, "transfer") + TRACK / 2];
    const turn = `translate(${x2} ${y2}) rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI})`;
    picture.append(
      svg(
        "g",
        { class: "arrow" },
        svg("title", {}, `${bytes(shipment.bytes)} from ${shipment.from} to ${shipment.to}`),
        svg("line", {
          x1,
          y1,
          x2,
          y2,
          "stroke-width": 0.6 + 1.2 * Math.sqrt(shipment.bytes / largest),
        }),
        svg("path", { d: "M1 0L-7 3L-7 -3Z", transform: turn }),
      ),
    );
  }
  return picture;
}

/** A lane for each node, from 0 to `end` milliseconds. It is drawn again to fit its width. */
export function timeline(schedule: Schedule, end = schedule.end): HTMLElement {
  const hidden = Math.max(0, schedule.sites.length - 1 - MOST_SHARDS);
  const sites = schedule.sites.filter((site, i) => i < MOST_SHARDS || site.name === "master");
  const frame = html("div", { class: "timeline", style: `height: ${TOP + sites.length * LANE}px` });
  new ResizeObserver(() => {
    if (frame.clientWidth > 0)
      frame.replaceChildren(draw(schedule, sites, Math.max(end, 0.001), frame.clientWidth));
  }).observe(frame);
  return html("div", {}, frame, hidden > 0 && note(`${hidden} more shards are not drawn.`));
}
