import { type Child, html } from "./dom";

/** As SPARQL's JSON results have it. */
export type Term =
  Atom | { type: "triple"; value: Record<"subject" | "predicate" | "object", Term> };

export interface Atom {
  type: "uri" | "literal" | "bnode";
  value: string;
  datatype?: string;
  "xml:lang"?: string;
  "its:dir"?: "ltr" | "rtl";
}

export type Prefixes = Record<string, string>;

const ALWAYS_KNOWN: Prefixes = {
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
  owl: "http://www.w3.org/2002/07/owl#",
};

export function declaredPrefixes(text: string): Prefixes {
  return Object.fromEntries(
    [...text.matchAll(/\bPREFIX\s*([^\s:<]*):\s*<([^>\s]*)>/gi)].map(([, name, iri]) => [
      name,
      iri,
    ]),
  );
}

export function abbreviate(iri: string, prefixes: Prefixes): string {
  for (const [name, start] of Object.entries({ ...ALWAYS_KNOWN, ...prefixes })) {
    const local = iri.slice(start.length);
    if (iri.startsWith(start) && /^[\p{L}\p{N}_.-]*$/u.test(local)) return `${name}:${local}`;
  }
  return `<${iri}>`;
}

/** For the patterns and expressions of a plan. */
export function abbreviateAll(text: string, prefixes: Prefixes): string {
  return text.replace(/<([^<>\s]+)>/g, (_, iri: string) => abbreviate(iri, prefixes));
}

export function showTerm(term: Term | undefined, prefixes: Prefixes): Child {
  if (term === undefined) return undefined;
  if (term.type === "triple") {
    const { subject, predicate, object } = term.value;
    const parts = [subject, predicate, object].flatMap((part) => [showTerm(part, prefixes), " "]);
    return html("span", {}, "<<( ", ...parts, ")>>");
  }
  if (term.type === "bnode") return html("span", { class: "iri" }, `_:${term.value}`);
  if (term.type === "uri") {
    const name = abbreviate(term.value, prefixes);
    // Any other scheme, such as javascript:, is only text.
    return /^https?:\/\//i.test(term.value)
      ? html(
          "a",
          {
            class: "iri",
            href: term.value,
            title: term.value,
            target: "_blank",
            rel: "noopener noreferrer",
          },
          name,
        )
      : html("span", { class: "iri", title: term.value }, name);
  }
  const direction = term["its:dir"];
  const annotation = term["xml:lang"]
    ? `@${term["xml:lang"]}${direction ? `--${direction}` : ""}`
    : term.datatype && abbreviate(term.datatype, prefixes);
  return html(
    "span",
    { class: "literal" },
    html("bdi", { dir: direction ?? "auto" }, term.value),
    annotation && html("small", {}, annotation),
  );
}
