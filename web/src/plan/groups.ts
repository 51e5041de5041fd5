import { html } from "../dom";
import { count } from "../figures";
import { abbreviateAll, type Prefixes } from "../terms";
import type { Plan } from "./plan";

/** A row for each subquery and a column for each shard. A group is one box on each shard that joins it. */
export function groupChart(plan: Plan, prefixes: Prefixes): HTMLElement {
  const shards = [...new Set(plan.subqueries.flatMap((subquery) => subquery.shards))].sort(
    (a, b) => a - b,
  );
  const head = html(
    "tr",
    {},
    html("th", {}, "Group"),
    html("th", { colspan: 2 }, "Subquery"),
    ...shards.map((shard) => html("th", { class: "node" }, `shard ${shard}`)),
    html("th", { class: "number" }, "Est. rows"),
  );

  const bodies = plan.groups.map((group) => {
    const size = group.subqueries.length;
    const rows = group.subqueries.map((id, position) => {
      const subquery = plan.subqueries[id];
      const cells = shards.map((shard) => {
        const joined = group.shards.includes(shard);
        const ends = `${position === 0 ? " first" : ""}${position === size - 1 ? " last" : ""}`;
        const title = joined ? "Joined here" : "Can match here, but not with the rest of its group";
        return html(
          "td",
          { class: "node" },
          html(
            "div",
            { class: joined ? `joined${ends}` : "" },
            subquery.shards.includes(shard) &&
              html("span", { title }, joined ? `SQ${id + 1}` : "○"),
          ),
        );
      });
      const label = html(
        "th",
        { rowspan: size },
        `G${group.id + 1}`,
        html(
          "small",
          {},
          group.shards.length > 0 ? `≈ ${count(group.estimated_rows)} rows` : "no match",
        ),
      );
      return html(
        "tr",
        {},
        position === 0 && label,
        html("td", { class: "note" }, `SQ${id + 1}`),
        html("td", { class: "code" }, abbreviateAll(subquery.pattern, prefixes)),
        ...cells,
        html("td", { class: "number" }, count(subquery.estimated_rows)),
      );
    });
    return html("tbody", { class: `hue${group.id % 5}` }, ...rows);
  });
  return html(
    "div",
    { class: "scrolls" },
    html("table", { class: "groups" }, html("thead", {}, head), ...bodies),
  );
}
