// A server with the example data, and its console in headless Chromium.

const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const path = require("node:path");
const { chromium } = require("playwright-core");

const ROOT = path.join(module.path, "../..");

function launchBrowser() {
  const executablePath =
    process.env.ETESIAN_CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--no-proxy-server"] });
}

async function startServer(settings = {}, data = path.join(ROOT, "examples/data")) {
  const program = path.join(process.env.ETESIAN_BUILD ?? path.join(ROOT, "build"), "etesian");
  const child = spawn(program, ["serve", data, "--workers", "3"], {
    env: { ETESIAN_HTTP: "127.0.0.1:0", ETESIAN_GRPC: "127.0.0.1:0", ...settings },
    stdio: ["ignore", "pipe", "ignore"],
  });
  const url = await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => resolve(String(text).match(/http:\/\/[\d.:]+\//)?.[0]));
    child.on("exit", (code) => reject(new Error(`the server ended with ${code}`)));
  });
  return { url, stop: () => child.kill("SIGINT") && once(child, "exit") };
}

/** `faults` gathers what no page of the console may do. */
async function openConsole(browser, url, options = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(120_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    if (message.text().includes("Content Security Policy")) faults.push(message.text());
  });
  await page.route(
    (target) => !target.href.startsWith(url),
    (route) => {
      faults.push(`asked for ${route.request().url()}`);
      return route.abort();
    },
  );
  await page.goto(url);
  const shown = (selector) => page.locator(`${selector} >> visible=true`);
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const go = (name) => page.getByRole("link", { name, exact: true }).click();
  const type = (text) =>
    shown(".CodeMirror").evaluate((editor, value) => editor.CodeMirror.setValue(value), text);
  return { page, faults, shown, press, go, type };
}

module.exports = { ROOT, launchBrowser, openConsole, startServer };
