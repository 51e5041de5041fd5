import { button, card, checkbox, html, labelled, note, type View } from "../dom";
import { Outlet } from "../outlet";
import { versionPicker } from "../pickers";
import { planPicture } from "../plan/picture";
import type { Plan } from "../plan/plan";
import { fetchAnswer } from "../results";
import { type Call, json, type Parameters } from "../server";
import { declaredPrefixes } from "../terms";

const KEPT = "etesian-script";
const FIRST_SCRIPT = `$typed = dataset() -> pattern('?thing a ?class');
$typed -> group by ?class into members: count(?thing);`;

export function scriptView(): View {
  const text = html(
    "textarea",
    { class: "code", rows: 10, spellcheck: "false", "aria-label": "Script" },
    localStorage.getItem(KEPT) ?? FIRST_SCRIPT,
  );
  const version = versionPicker();
  const [graphLabel, asGraph] = checkbox("As a graph", "as-graph");
  const outlet = new Outlet();

  const call = (more: Parameters): Call => ({
    path: "dataflow",
    parameters: { version: version.value, ...(asGraph.checked && { format: "ntriples" }), ...more },
    body: { type: "text/plain; charset=utf-8", text: text.value },
  });
  const run = () =>
    outlet.run((signal) => fetchAnswer(call({}), declaredPrefixes(text.value), signal));
  const analyze = () =>
    outlet.run(async (signal) =>
      planPicture(
        await json<Plan>(call({ analyze: "true" }), signal),
        declaredPrefixes(text.value),
      ),
    );

  text.addEventListener("input", () => localStorage.setItem(KEPT, text.value));
  text.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) run();
  });
  const actions = html(
    "span",
    { class: "group grows" },
    button("Run", run, "primary"),
    button("Run and show plan", analyze),
  );
  const help = note(
    "Each step takes the value before it: pattern, filter, project, extend, join, group by. The last expression is the result.",
  );
  return {
    element: html(
      "div",
      {},
      card("Dataflow script", help, text),
      html("div", { class: "toolbar" }, actions, graphLabel, labelled("Version", version)),
      outlet.element,
    ),
  };
}
