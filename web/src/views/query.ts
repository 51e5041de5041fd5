import { button, html, labelled, offer, type View } from "../dom";
import { Editor } from "../editor";
import { Outlet } from "../outlet";
import { plannerPicker, PLANNERS, versionPicker } from "../pickers";
import { planComparison, planPicture } from "../plan/picture";
import type { Plan } from "../plan/plan";
import { fetchAnswer, showCommit } from "../results";
import { json, queryCall, write } from "../server";
import { declaredPrefixes } from "../terms";

const OVERVIEWS: Record<string, string> = {
  Classes:
    "SELECT ?class (COUNT(*) AS ?members) WHERE {\n  ?member a ?class .\n}\nGROUP BY ?class ORDER BY DESC(?members)",
  Predicates:
    "SELECT ?predicate (COUNT(*) AS ?triples) WHERE {\n  ?s ?predicate ?o .\n}\nGROUP BY ?predicate ORDER BY DESC(?triples)",
  Graphs:
    "SELECT ?graph (COUNT(*) AS ?triples) WHERE {\n  GRAPH ?graph { ?s ?p ?o }\n}\nGROUP BY ?graph ORDER BY DESC(?triples)",
};

export function queryView(): View {
  const frame = html("div", { class: "editor" });
  const version = versionPicker();
  const planner = plannerPicker();
  const outlet = new Outlet();
  let editor: Editor;

  const run = () =>
    outlet.run(async (signal) => {
      const text = editor.text;
      const parameters = { version: version.value, planner: planner.value };
      if (!editor.isUpdate)
        return fetchAnswer(queryCall(text, parameters), declaredPrefixes(text), signal);
      return showCommit(
        await write(
          { path: "sparql", parameters, body: { type: "application/sparql-update", text } },
          signal,
        ),
      );
    });

  const fetchPlan = (text: string, name: string, analyze: boolean, signal: AbortSignal) =>
    json<Plan>(
      queryCall(
        text,
        { version: version.value, planner: name, analyze: String(analyze) },
        "explain",
      ),
      signal,
    );

  const explain = (analyze: boolean) =>
    outlet.run(async (signal) => {
      const text = editor.text;
      return planPicture(
        await fetchPlan(text, planner.value, analyze, signal),
        declaredPrefixes(text),
      );
    });

  const compare = () =>
    outlet.run(async (signal) => {
      const text = editor.text;
      const plans = new Map<string, Plan | Error>();
      await fetchPlan(text, PLANNERS[0], true, signal); // Lest the first alone find the caches cold.
      for (const name of PLANNERS)
        plans.set(name, await fetchPlan(text, name, true, signal).catch((error: Error) => error));
      signal.throwIfAborted();
      return planComparison(plans);
    });

  const overview = offer(html("select", { name: "overview" }), [
    ["", "Choose…"],
    ...Object.keys(OVERVIEWS).map((name): [string, string] => [name, name]),
  ]);
  overview.addEventListener("change", () => {
    editor.openTab(overview.value, OVERVIEWS[overview.value]);
    overview.value = "";
    run();
  });

  const actions = html(
    "span",
    { class: "group grows" },
    button("Run", run, "primary"),
    button("Plan", () => explain(false)),
    button("Run and show plan", () => explain(true)),
    button("Compare planners", compare),
  );
  const toolbar = html(
    "div",
    { class: "toolbar" },
    actions,
    labelled("Version", version),
    labelled("Planner", planner),
    labelled("Explore", overview),
  );
  return {
    element: html("div", {}, frame, toolbar, outlet.element),
    enter() {
      if (editor) return;
      editor = new Editor(frame, () => version.value, run);
      if (editor.isFirstVisit) run();
    },
  };
}
