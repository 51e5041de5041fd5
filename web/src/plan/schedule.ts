// What happens when and where, by the estimate or as measured.

import { bytes, counted, milliseconds } from "../figures";
import { type Activity, activityOf, type Plan, type Step, stepsOf } from "./plan";

export interface Bar {
  site: string;
  activity: Activity;
  begin: number;
  end: number;
  title: string;
}

export interface Shipment {
  from: string;
  to: string;
  begin: number;
  end: number;
  bytes: number;
}

export interface Schedule {
  sites: { name: string; worker?: number }[];
  bars: Bar[];
  shipments: Shipment[];
  end: number;
}

function titleOf(step: Step, rows: number, ms: number): string {
  return `#${step.id} ${step.operator} ${step.detail}\n${counted(rows, "row")}, ${milliseconds(ms)} of work`;
}

function addEstimated(step: Step, senders: string[], schedule: Schedule): void {
  const { begin_ms: begin, end_ms: end, rows, ms } = step.estimated;
  const activity = activityOf(step);
  const sites = activity === "transfer" ? senders : step.sites;
  for (const site of sites)
    schedule.bars.push({
      site,
      activity,
      begin,
      end,
      title: titleOf(step, rows / sites.length, ms),
    });
  if (activity !== "transfer") return;
  const pairs = senders.flatMap((from) =>
    step.sites.filter((to) => to !== from).map((to) => ({ from, to })),
  );
  for (const pair of pairs)
    schedule.shipments.push({ ...pair, begin, end, bytes: step.estimated.bytes / pairs.length });
}

function addMeasured(step: Step, schedule: Schedule): void {
  const sites = step.actual?.sites ?? [];
  for (const { site, begin_ms: begin, end_ms: end, rows, ms, sent } of sites) {
    const shipped = sent.map((each) => `\n${bytes(each.bytes)} to ${each.to}`).join("");
    schedule.bars.push({
      site,
      activity: activityOf(step),
      begin,
      end,
      title: titleOf(step, rows, ms) + shipped,
    });
    for (const { to, bytes } of sent) {
      // From the first rows that leave to the last that are read.
      const arrival = sites.find((each) => each.site === to)?.end_ms ?? end;
      schedule.shipments.push({ from: site, to, begin, end: Math.max(begin, arrival), bytes });
    }
  }
}

export function scheduleOf(plan: Plan, kind: "estimated" | "actual"): Schedule {
  const sites = [
    ...plan.sites.map(({ site, worker }) => ({ name: site, worker })),
    { name: "master" },
  ];
  const schedule: Schedule = {
    sites,
    bars: [],
    shipments: [],
    end: (kind === "actual" ? plan.actual_ms : plan.estimated_ms) ?? 0,
  };
  for (const { site, [kind]: wait } of plan.sites) {
    if (!wait) continue;
    const title = `The plan arrives after ${milliseconds(wait.start_ms)}, and waits ${milliseconds(wait.queue_ms)} for a thread`;
    schedule.bars.push({
      site,
      activity: "queue",
      begin: 0,
      end: wait.start_ms + wait.queue_ms,
      title,
    });
  }
  const steps = new Map(stepsOf(plan).map((step) => [step.id, step]));
  for (const step of steps.values()) {
    const input = step.inputs.at(0);
    const senders = input ? steps.get("ref" in input ? input.ref : input.id)!.sites : [];
    if (kind === "actual") addMeasured(step, schedule);
    else addEstimated(step, senders, schedule);
  }
  schedule.end = schedule.bars.reduce((end, bar) => Math.max(end, bar.end), schedule.end);
  return schedule;
}
