// Yasgui's tabs and editor. Requests and results are the console's own, so that they carry the
// chosen version and credential, and so that no data reaches Yasgui's markup.

import Yasgui from "@zazuko/yasgui";
import "@zazuko/yasgui/build/yasgui.min.css";

import { events, json, queryCall } from "./server";
import type { Atom } from "./terms";

const FIRST_QUERY = `PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>

# Ctrl-Enter runs the query. Ctrl-Space completes a class or a predicate.
SELECT * WHERE {
  ?subject ?predicate ?object .
}
LIMIT 25`;

/** Has a completer offer the values of ?x in `pattern`, in any graph, as of the last write. */
function completeFromData(
  standard: string,
  name: string,
  pattern: string,
  version: () => string,
): void {
  const query = `SELECT DISTINCT ?x { { ${pattern} } UNION { GRAPH ?g { ${pattern} } } FILTER isIRI(?x) } LIMIT 20000`;
  const known = new Map<string, string[]>();
  events.addEventListener("changed", () => known.clear());
  Yasgui.Yasqe.forkAutocompleter(standard, {
    name,
    bulk: false,
    autoShow: true,
    get: async (_, token) => {
      const chosen = version();
      if (!known.has(chosen)) {
        const answer = await json<{ results: { bindings: { x: Atom }[] } }>(
          queryCall(query, { version: chosen, timeout: "10" }),
        ).catch(() => undefined);
        if (!answer) return [];
        known.set(chosen, answer.results.bindings.map((row) => row.x.value).sort());
      }
      const typed = (token?.autocompletionString ?? "").toLowerCase();
      return known
        .get(chosen)!
        .filter((iri) => iri.toLowerCase().includes(typed))
        .slice(0, 100);
    },
  });
}

export class Editor {
  readonly isFirstVisit = localStorage.getItem("etesian_config") === null;
  private readonly yasgui: Yasgui;

  /** `parent` is in sight. */
  constructor(parent: HTMLElement, version: () => string, run: () => void) {
    completeFromData("class", "stored-class", "[] a ?x", version);
    completeFromData("property", "stored-predicate", "[] ?x []", version);
    Yasgui.Yasqe.defaults.autocompleters = [
      "variables",
      "prefixes",
      "stored-class",
      "stored-predicate",
    ];
    Yasgui.Yasqe.prototype.query = async () => run();
    // Without a service to ask, it takes the prefixes that it has with it.
    Object.assign(Yasgui.defaults.yasqe, {
      value: FIRST_QUERY,
      prefixCcApi: "",
      showQueryButton: false,
      editorHeight: "260px",
    });
    this.yasgui = new Yasgui(parent, {
      populateFromUrl: false,
      persistenceId: "etesian",
      autofocus: false,
    });
  }

  get text(): string {
    return this.yasgui.getTab()?.getYasqe().getValue() ?? "";
  }

  get isUpdate(): boolean {
    return this.yasgui.getTab()?.getYasqe().getQueryMode() === "update";
  }

  openTab(name: string, text: string): void {
    const tab = this.yasgui.addTab(true);
    tab.setName(name);
    tab.setQuery(text);
  }
}
