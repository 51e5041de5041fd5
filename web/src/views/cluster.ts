import { button, card, failure, html, note, show, table, type View } from "../dom";
import { bytes, count, milliseconds } from "../figures";
import { send } from "../server";
import { type RunningRequest, type Status, watchStatus } from "../status";

function tiles(status: Status): HTMLElement[] {
  const resident = status.workers.reduce(
    (sum, worker) => sum + worker.resident_bytes,
    status.resident_bytes,
  );
  const figures = {
    Quads: count(status.quads),
    Terms: count(status.terms),
    Commit: count(status.commit),
    "Memory, all processes": bytes(resident),
    Dictionary: bytes(status.dictionary_bytes),
    "Location index": bytes(status.location_index_bytes),
    "Held by queries": bytes(status.query_bytes),
    "On disk": status.disk_bytes > 0 ? bytes(status.disk_bytes) : "Nothing",
  };
  return Object.entries(figures).map(([label, value]) =>
    html("div", {}, html("strong", {}, value), note(label)),
  );
}

function workerTable(status: Status): HTMLElement {
  if (status.workers.length === 0)
    return note("None has joined. Start one with: etesian worker --master HOST:PORT");
  return table(
    ["Worker", "Address", "Shards", "Threads#", "Memory#", "Queue#", "Round trip#"],
    status.workers.map((worker) => [
      `${worker.id}${worker.draining ? " (draining)" : ""}`,
      worker.address,
      worker.shards.join(", ") || "none",
      String(worker.threads),
      worker.address === "embedded" ? "the master's" : bytes(worker.resident_bytes),
      milliseconds(worker.queue_ms),
      milliseconds(worker.rates.round_trip_us / 1000),
    ]),
  );
}

function shardTable(status: Status): HTMLElement {
  const most = Math.max(1, ...status.shards.map((shard) => shard.quads));
  return table(
    ["Shard", "State", "Workers", "Quads#", "", "Index#"],
    status.shards.map((shard) => [
      String(shard.id),
      html(
        "span",
        { class: `pill ${shard.ready ? "good" : "bad"}` },
        shard.ready ? "ready" : shard.replicas.length > 0 ? "loading" : "missing",
      ),
      shard.replicas.map(({ worker, ready }) => `${worker}${ready ? "" : " (loading)"}`).join(", "),
      count(shard.quads),
      html("progress", { max: most, value: shard.quads }),
      bytes(shard.bytes),
    ]),
  );
}

export function clusterView(): View {
  const [figures, workers, shards, running, errors] = [
    html("div", { class: "tiles" }),
    html("div"),
    html("div"),
    html("div"),
    html("div"),
  ];

  const cancel = (id: number) =>
    send({ path: "queries", method: "DELETE", parameters: { id: String(id) } }).then(
      () => show(errors),
      (error) => show(errors, failure(error)),
    );

  // The table stays while its requests do, or a button could go between a press and its release.
  let clocks = new Map<number, HTMLElement>();
  const showRunning = (requests: RunningRequest[]) => {
    if (
      requests.length === 0 ||
      requests.map(({ id }) => id).join() !== [...clocks.keys()].join()
    ) {
      clocks = new Map(requests.map(({ id }) => [id, html("span")]));
      const rows = requests.map(({ id, kind, text }) => [
        button("Cancel", () => cancel(id), "small danger"),
        kind,
        clocks.get(id),
        html("span", { class: "code" }, text),
      ]);
      show(
        running,
        rows.length > 0
          ? table(["", "Kind", "Running for#", "Text"], rows)
          : note("Nothing is running."),
      );
    }
    for (const { id, elapsed_ms } of requests)
      clocks.get(id)!.textContent = milliseconds(elapsed_ms);
  };

  watchStatus((status) => {
    if (status instanceof Error) return show(figures, failure(status));
    show(figures, ...tiles(status));
    show(workers, workerTable(status));
    show(shards, shardTable(status));
    showRunning(status.queries);
  });
  return {
    element: html(
      "div",
      {},
      figures,
      card("Running requests", running, errors),
      card("Workers", workers),
      card("Shards", shards),
    ),
  };
}
