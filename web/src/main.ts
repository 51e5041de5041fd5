import { html, labelled, show, type View } from "./dom";
import { counted } from "./figures";
import { events, setCredential } from "./server";
import { pollStatus, watchStatus } from "./status";
import { clusterView } from "./views/cluster";
import { queryView } from "./views/query";
import { scriptView } from "./views/script";
import { uploadView } from "./views/upload";
import { versionsView } from "./views/versions";
// Last, as it overrides Yasgui's.
import "./console.css";

/** Comes into sight when the server first asks for a credential. */
function credentialForm(): HTMLElement {
  const field = html("input", {
    type: "password",
    name: "credential",
    autocomplete: "current-password",
  });
  const form = html(
    "form",
    { class: "toolbar credential", hidden: "" },
    labelled("The server asks for a token, or USER:PASSWORD", field),
    html("button", { class: "primary" }, "Use it"),
  );
  events.addEventListener("refused", () => (form.hidden = false));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    form.hidden = true;
    setCredential(field.value);
    field.value = "";
  });
  return form;
}

function statusPill(): HTMLElement {
  const pill = html("a", { class: "pill", href: "#cluster" }, "…");
  watchStatus((status) => {
    const known = !(status instanceof Error);
    pill.className = `pill ${known && status.ready ? "good" : "bad"}`;
    pill.title = known ? "" : status.message;
    pill.textContent = !known
      ? "No status"
      : status.ready
        ? `${counted(status.quads, "quad")}, ${counted(status.workers.length, "worker")}`
        : "Not ready";
  });
  return pill;
}

const views: [string, View][] = [
  ["Query", queryView()],
  ["Dataflow", scriptView()],
  ["Load", uploadView()],
  ["Versions", versionsView()],
  ["Cluster", clusterView()],
];
const links = views.map(([name]) => html("a", { href: `#${name.toLowerCase()}` }, name));

function navigate(): void {
  const chosen = Math.max(
    0,
    links.findIndex((link) => link.hash === location.hash),
  );
  views.forEach(([name, view], i) => {
    view.element.id = `${name.toLowerCase()}-view`;
    view.element.hidden = i !== chosen;
    links[i].setAttribute("aria-current", i === chosen ? "page" : "false");
  });
  document.title = `${views[chosen][0]} · Etesian`;
  views[chosen][1].enter?.();
}

show(
  document.body,
  html("header", {}, html("h1", {}, "Etesian"), html("nav", {}, ...links), statusPill()),
  html("main", {}, credentialForm(), ...views.map(([, view]) => view.element)),
);
addEventListener("hashchange", navigate);
navigate();
pollStatus();
