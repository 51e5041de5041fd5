import {
  button,
  card,
  type Child,
  failure,
  html,
  labelled,
  note,
  show,
  table,
  type View,
} from "../dom";
import { count } from "../figures";
import { Outlet } from "../outlet";
import { versionPicker } from "../pickers";
import { downloadButton } from "../results";
import { events, firstLines, send, type Version, versions, write } from "../server";

const MOST_CHANGES = 2000;

async function fetchChanges(from: string, to: string, signal: AbortSignal): Promise<Child[]> {
  if (from === to) return [note("Choose two different states.")];
  const call = { path: "diff", parameters: { from, to } };
  const { lines, whole } = await firstLines(await send(call, signal), MOST_CHANGES);
  const changes = lines.filter((line) => /^[AD] /.test(line));
  const added = changes.filter((line) => line.startsWith("A")).length;
  const text = whole
    ? `${count(added)} added, ${count(changes.length - added)} removed`
    : `The first ${count(changes.length)} changes of more`;
  const errors = html("div");
  const listing = changes.map((line) =>
    line.startsWith("A")
      ? html("ins", {}, `+${line.slice(1)}`)
      : html("del", {}, `−${line.slice(1)}`),
  );
  return [
    html(
      "div",
      { class: "toolbar" },
      html("strong", { class: "summary grows" }, text),
      downloadButton("Download RDF Patch", call, "changes.rdfp", errors),
    ),
    errors,
    changes.length > 0 && html("pre", { class: "scrolls listing" }, ...listing),
  ];
}

export function versionsView(): View {
  const list = html("div");
  const errors = html("div");
  const name = html("input", { type: "text", name: "name", placeholder: "Such as 1.0" });
  const [from, to] = [versionPicker("from"), versionPicker("to")];
  const outlet = new Outlet();

  const change = (method: string, version: string) =>
    write({ path: "versions", method, parameters: { name: version } }).then(
      () => {
        show(errors);
        name.value = "";
      },
      (error) => show(errors, failure(error)),
    );
  const compare = () => outlet.run((signal) => fetchChanges(from.value, to.value, signal));

  const row = (version: Version) => {
    const since = () => {
      [from.value, to.value] = [version.name, ""];
      compare();
    };
    const drop = () =>
      confirm(`Drop the version ${version.name}? What only it holds is lost.`) &&
      change("DELETE", version.name);
    return [
      html("strong", {}, version.name),
      new Date(version.time).toLocaleString(),
      count(version.commit),
      count(version.quads),
      html(
        "span",
        { class: "group" },
        button("Changes", since, "small"),
        button("Drop", drop, "small danger"),
      ),
    ];
  };
  const refresh = () =>
    versions().then(
      (all) =>
        show(
          list,
          all.length > 0
            ? table(["Name", "Time", "Commit#", "Quads#", ""], all.reverse().map(row))
            : note(
                "No version has been named yet. A named state can be queried and compared later.",
              ),
        ),
      (error) => show(list, failure(error)),
    );
  events.addEventListener("changed", refresh);

  const naming = html(
    "div",
    { class: "toolbar" },
    labelled("Name", name),
    button("Name the present state", () => change("POST", name.value.trim()), "primary"),
  );
  const choosing = html(
    "div",
    { class: "toolbar" },
    labelled("From", from),
    labelled("To", to),
    button("Compare", compare),
  );
  return {
    element: html(
      "div",
      {},
      card("Versions", list, naming, errors),
      card("Differences", choosing, outlet.element),
    ),
  };
}
