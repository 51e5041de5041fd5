// The JSON of /explain, which docs/http.md describes.

export interface Figures {
  rows: number;
  bytes: number;
  ms: number;
}

export interface Span {
  begin_ms: number;
  end_ms: number;
}

export interface AtSite extends Span {
  site: string;
  rows: number;
  ms: number;
  sent: { to: string; bytes: number }[];
}

export interface Alternative {
  move: string;
  join: string;
  swapped: boolean;
  chosen: boolean;
  parse_ms: number;
  transfer_ms: number;
  queue_ms: number;
}

export interface Step {
  id: number;
  operator: string;
  detail: string;
  move?: string;
  alternatives?: Alternative[];
  sites: string[];
  estimated: Figures & Span;
  actual?: Figures & {
    sites: AtSite[];
    supersteps?: { candidates: number; messages: number; bytes: number }[];
  };
  inputs: (Step | { ref: number })[];
}

export interface Wait {
  start_ms: number;
  queue_ms: number;
}

export interface Plan {
  planner: string;
  planning_ms: number;
  estimated_ms: number;
  actual_ms?: number;
  rows?: number;
  bytes_shipped?: number;
  shards_contacted: number;
  rules: string[];
  earlier_stages?: { plan: Step }[];
  subqueries: { id: number; pattern: string; shards: number[]; estimated_rows: number }[];
  groups: { id: number; subqueries: number[]; shards: number[]; estimated_rows: number }[];
  sites: { site: string; worker: number; estimated: Wait; actual?: Wait }[];
  plan: Step;
}

export type Activity = "queue" | "scan" | "join" | "transfer" | "other";

export function activityOf(step: Step): Activity {
  if (step.operator === "ship") return "transfer";
  if (["scan", "key scan", "values", "shared rows"].includes(step.operator)) return "scan";
  return /join|prune|frontier|closure/.test(step.operator) ? "join" : "other";
}

/** Each step once, after its inputs. */
export function stepsOf(plan: Plan): Step[] {
  const steps: Step[] = [];
  for (const open = [plan.plan]; open.length > 0;) {
    const step = open.pop()!;
    steps.push(step);
    open.push(...step.inputs.filter((input) => "id" in input));
  }
  return steps.sort((a, b) => a.id - b.id);
}
