import { button, card, checkbox, html, labelled, note, type View } from "../dom";
import { bytes } from "../figures";
import { Outlet } from "../outlet";
import { showCommit } from "../results";
import { type Parameters, upload } from "../server";

const OF_TRIPLES: Record<string, string> = {
  ttl: "text/turtle",
  nt: "application/n-triples",
  rdf: "application/rdf+xml",
};
const OF_QUADS: Record<string, string> = {
  nq: "application/n-quads",
  trig: "application/trig",
  jsonld: "application/ld+json",
};

function describeProgress(sent: number, total: number, seconds: number): string {
  if (sent >= total) return "Indexing and committing…";
  const rate = sent / Math.max(seconds, 0.05);
  return `${bytes(sent)} of ${bytes(total)}, ${bytes(rate)}/s, ${Math.ceil((total - sent) / Math.max(rate, 1))} s left`;
}

export function uploadView(): View {
  const picker = html("input", { type: "file", "aria-label": "File" });
  const graph = html("input", {
    type: "text",
    name: "graph",
    placeholder: "The default graph",
    size: 32,
  });
  const version = html("input", { type: "text", name: "name", placeholder: "None" });
  const [replaceLabel, replace] = checkbox("Replace what is there", "replace");
  const [lenientLabel, lenient] = checkbox("Skip bad statements", "lenient");
  const outlet = new Outlet();

  const load = () => {
    const file = picker.files?.[0];
    if (!file) return picker.click();
    const iri = graph.value.trim();
    if (
      replace.checked &&
      !confirm(`Replace ${iri ? `the graph <${iri}>` : "the whole dataset"} by ${file.name}?`)
    )
      return;

    const extension = file.name
      .toLowerCase()
      .replace(/\.(gz|bz2|xz|zst)$/, "")
      .split(".")
      .pop()!;
    const type = OF_TRIPLES[extension] ?? OF_QUADS[extension] ?? "application/octet-stream";
    const parameters: Parameters = {
      version: version.value.trim(),
      lenient: String(lenient.checked),
    };
    // Triples that are posted to no graph would get a new one.
    if (iri || (extension in OF_TRIPLES && !replace.checked)) parameters.graph = iri || "default";

    const bar = html("progress", { max: file.size, value: 0 });
    const words = html("span", { class: "note" });
    const start = performance.now();
    const progress = (sent: number) => {
      bar.value = sent;
      words.textContent = describeProgress(sent, file.size, (performance.now() - start) / 1000);
    };
    const call = { path: "store", method: replace.checked ? "PUT" : "POST", parameters };
    const named = (error: Error) =>
      Promise.reject(new Error(error.message.replace("the request body", () => file.name)));
    return outlet.run(
      async (signal) => showCommit(await upload(call, file, type, progress, signal).catch(named)),
      html("span", { class: "group grows" }, bar, words),
    );
  };

  const zone = html(
    "div",
    { class: "drop" },
    picker,
    note(
      "Or drop it here: Turtle, TriG, N-Triples, N-Quads, RDF/XML or JSON-LD, plain, compressed or in an archive.",
    ),
  );
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    picker.files = event.dataTransfer!.files;
  });
  const form = card(
    "Load a file",
    zone,
    html(
      "div",
      { class: "toolbar" },
      labelled("Into the graph", graph),
      labelled("Name the result", version),
    ),
    html("div", { class: "toolbar" }, button("Load", load, "primary"), replaceLabel, lenientLabel),
    note("A file is one commit. Queries go on meanwhile, and see all of it or none."),
  );
  return { element: html("div", {}, form, outlet.element) };
}
