import { button, type Child, failure, html, note, show } from "./dom";

/** Shows the outcome of one request at a time, with a way to cancel it meanwhile. */
export class Outlet {
  readonly element = html("div", { class: "outlet", "aria-live": "polite" });
  private running?: AbortController;

  async run(
    work: (signal: AbortSignal) => Promise<Child[]>,
    meanwhile: Child = "Running…",
  ): Promise<void> {
    this.running?.abort();
    const own = (this.running = new AbortController());
    show(
      this.element,
      html(
        "div",
        { class: "toolbar waiting" },
        meanwhile,
        button("Cancel", () => own.abort()),
      ),
    );
    const outcome = await work(own.signal).catch((error: unknown) => [
      own.signal.aborted ? note("Cancelled.") : failure(error),
    ]);
    if (this.running === own) show(this.element, ...outcome);
  }
}
