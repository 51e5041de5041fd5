// The server's /status, asked for once a second while the page is in sight.

import { events, json } from "./server";

export interface RunningRequest {
  id: number;
  kind: string;
  elapsed_ms: number;
  text: string;
}

export interface Status {
  ready: boolean;
  quads: number;
  terms: number;
  commit: number;
  dictionary_bytes: number;
  location_index_bytes: number;
  disk_bytes: number;
  resident_bytes: number;
  query_bytes: number;
  shards: {
    id: number;
    ready: boolean;
    replicas: { worker: number; ready: boolean }[];
    quads: number;
    bytes: number;
  }[];
  workers: {
    id: number;
    address: string;
    threads: number;
    shards: number[];
    draining: boolean;
    resident_bytes: number;
    queue_ms: number;
    rates: { round_trip_us: number };
  }[];
  queries: RunningRequest[];
}

type Watcher = (status: Status | Error) => void;
const watchers: Watcher[] = [];

export function watchStatus(watcher: Watcher): void {
  watchers.push(watcher);
}

export async function pollStatus(): Promise<never> {
  let seen = "";
  for (;;) {
    if (!document.hidden) {
      const status = await json<Status>({ path: "status" }).catch((error: Error) => error);
      for (const watcher of watchers) watcher(status);
      // Other clients write too.
      const now = status instanceof Error ? seen : `${status.ready} ${status.commit}`;
      if (now !== seen) events.dispatchEvent(new Event("changed"));
      seen = now;
    }
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
