// Builds elements. A string is always a text node, so data can never become markup.

export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | undefined>;

function fill<T extends Element>(element: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(name, String(value));
  }
  show(element, ...children);
  return element;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function show(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
}

export function button(label: string, action: () => unknown, kind?: string): HTMLButtonElement {
  const element = html("button", { type: "button", class: kind }, label);
  element.addEventListener("click", action);
  return element;
}

export function labelled(label: string, control: HTMLElement): HTMLLabelElement {
  return html("label", {}, html("span", {}, label), control);
}

export function checkbox(label: string, name: string): [HTMLLabelElement, HTMLInputElement] {
  const box = html("input", { type: "checkbox", name });
  return [html("label", { class: "check" }, box, label), box];
}

/** Sets the options, each a value and its label, and keeps the choice if it is still there. */
export function offer(select: HTMLSelectElement, options: [string, string][]): HTMLSelectElement {
  const chosen = select.value;
  show(select, ...options.map(([value, label]) => html("option", { value }, label)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
  return select;
}

/** A heading that ends in "#" is that of a column of numbers. */
export function table(headings: string[], rows: Child[][]): HTMLElement {
  const kind = (column: number) => (headings[column].endsWith("#") ? "number" : undefined);
  const head = headings.map((text, i) => html("th", { class: kind(i) }, text.replace(/#$/, "")));
  const body = rows.map((cells) =>
    html("tr", {}, ...cells.map((cell, i) => html("td", { class: kind(i) }, cell))),
  );
  return html(
    "div",
    { class: "scrolls" },
    html("table", {}, html("thead", {}, html("tr", {}, ...head)), html("tbody", {}, ...body)),
  );
}

export function card(title: string, ...children: Child[]): HTMLElement {
  return html("section", { class: "card" }, html("h2", {}, title), ...children);
}

export function note(...children: Child[]): HTMLElement {
  return html("p", { class: "note" }, ...children);
}

export function failure(error: unknown): HTMLElement {
  return html(
    "pre",
    { class: "error", role: "alert" },
    error instanceof Error ? error.message : String(error),
  );
}

/** One page of the console. */
export interface View {
  element: HTMLElement;
  /** Called each time it comes into sight. */
  enter?(): void;
}
