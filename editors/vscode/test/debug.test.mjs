// Run by scripts/test-editors. SCREENSHOT names a file in which to save the README's picture.
// How the window looked at the end, or at a failure, is in target/vscode-last.png.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import process from "node:process";
import { test } from "node:test";
import { openWorkbench } from "./workbench.mjs";

test("F5 debugs a file without a launch.json, and the commands work", { timeout: 300_000 }, async (t) => {
  const scratch = fs.mkdtempSync(`${os.tmpdir()}/vscode-`);
  const folder = `${scratch}/shop`;
  const file = `${folder}/cart.dart`;
  fs.cpSync(`${import.meta.dirname}/../../../examples`, folder, { recursive: true });
  const line = fs.readFileSync(file, "utf8").split("\n").findIndex((text) => text.includes("final discount")) + 1;
  const code = await openWorkbench(t, { scratch, folder, file, line });
  t.after(() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));

  await code.see(".statusbar-item", `Ln ${line},`);
  await code.setBreakpoint();
  await code.press("F5");
  await code.stoppedAt(line);
  await code.see(".debug-variables .monaco-list-row", /subtotal\s*=\s*625/);
  await code.press("F10");
  await code.widenSideBar(230);
  await code.stoppedAt(line + 1);
  // The variables of the last stop stay on show for a moment after the stack has changed.
  await code.see(".debug-variables .monaco-list-row", /discount\s*=\s*100/);
  await code.see(".view-line:has([class*=debug-inline-value])", /return\ssubtotal.*discount\s=\s100/);
  await code.find(".view-line", /return\ssubtotal/).hover({ position: { x: 105, y: 8 } });
  await code.see(".debug-hover-widget", "625");
  await code.see(".hoverHighlight");
  await code.find(".debug-variables .monaco-list-row", /^\s*items\s*=/).click();
  await code.see(".debug-variables .monaco-list-row", /\[1\]\s*=\s*Item\(name: "scone"/);
  await code.enterInConsole("items.map((item) => item.name).toList()", '["tea", "scone"]');
  await code.enterInConsole(":retainers items[0]", "held by local variable items");
  await code.enterInConsole(":heap Item", "Instances");

  await code.runCommand("dart-dap: Hot Reload");
  await code.see(".repl .monaco-list-row", "Reloaded in");
  await code.press("F5");
  await code.see(".repl .monaco-list-row", "To pay: 525 cents");
  await code.ended();

  const flags = ["--disable-dart-dev", "--no-dds", "--enable-vm-service=0"];
  const program = spawn("dart", [...flags, `${folder}/ping.dart`], { stdio: ["ignore", "pipe", "inherit"] });
  t.after(() => program.kill());
  const [banner] = await once(program.stdout, "data");
  await code.runCommand("dart-dap: Attach to a VM Service URI");
  await code.see(".quick-input-message", "Paste the VM service URI");
  await code.find(".quick-input-box input").fill(banner.toString().split("\n")[0]);
  await code.press("Enter");
  await code.see(".repl .monaco-list-row", "pong");
  // Only the rows in view exist, so the program's output must not push an answer out.
  await code.find(".panel .viewpane-filter input:visible").fill("!pong");
  await code.enterInConsole(":http on", "Recording");
  // Two requests later, there is something to save.
  await once(program.stdout, "data");
  await once(program.stdout, "data");
  await code.runCommand("dart-dap: Save HTTP Requests as HAR");
  const saved = new Promise((resolve) => {
    const watcher = fs.watch(folder, (_, name) => name === "requests.har" && resolve());
    t.after(() => watcher.close());
  });
  await code.acceptFileName("requests.har");
  await saved;
  assert.match(JSON.parse(fs.readFileSync(`${folder}/requests.har`)).log.entries[0].response.content.text, /pong/);

  const endings = {
    stop: () => code.find(".notification-toast .monaco-button", "Stop").click(),
    leave: () => code.runCommand("Debug: Disconnect"),
  };
  for (const [name, end] of Object.entries(endings)) {
    await code.runCommand("dart-dap: Take a CPU Profile");
    await code.acceptFileName("cpu.cpuprofile");
    await code.see(".notification-toast", "Profiling the CPU");
    const work = `for (final clock = Stopwatch()..start(); clock.elapsedMilliseconds < 300;) {} print('${name} now');`;
    await code.enterInConsole(`Future(() { ${work} })`, "Future");
    await code.see(".repl .output", `${name} now`);
    await end();
    await code.seeInWebview("Self Time");
    await code.runCommand("View: Close All Editors");
    await code.find(".tab").waitFor({ state: "detached" });
    fs.rmSync(`${folder}/cpu.cpuprofile`);
  }
});

test("a test is debugged from its button, and from the cursor", { timeout: 300_000 }, async (t) => {
  const scratch = fs.mkdtempSync(`${os.tmpdir()}/vscode-`);
  const [folder, file] = [process.env.SUITES, `${process.env.SUITES}/test/a_test.dart`];
  const lineOf = (marker) => fs.readFileSync(file, "utf8").split("\n").findIndex((text) => text.endsWith(marker)) + 1;
  const code = await openWorkbench(t, { scratch, folder, file, line: lineOf("@prints") });
  t.after(() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));

  await code.see(".codelens-decoration", "Debug");
  await code.runCommand("dart-dap: Debug Test at Cursor");
  await code.see(".repl .monaco-list-row", "1 passed");
  await code.ended();
  await code.page.locator(".codelens-decoration a").nth(2).click();
  await code.stoppedAt(lineOf("@fails"));
  await code.see(".debug-variables .monaco-list-row", /sum\s*=\s*3/);
  await code.see(".exception-widget", "Expected: <4>");
});

test("a value's change, a step into a target, and a step back", { timeout: 300_000 }, async (t) => {
  const scratch = fs.mkdtempSync(`${os.tmpdir()}/vscode-`);
  const folder = `${scratch}/bank`;
  const file = `${folder}/bank.dart`;
  fs.cpSync(`${import.meta.dirname}/../../../examples`, folder, { recursive: true });
  const lineOf = (part) => fs.readFileSync(file, "utf8").split("\n").findIndex((text) => text.includes(part)) + 1;
  const line = lineOf("pay(yours");
  const code = await openWorkbench(t, { scratch, folder, file, line });
  t.after(() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
  const row = ".debug-variables .monaco-list-row";

  await code.see(".statusbar-item", `Ln ${line},`);
  await code.setBreakpoint();
  await code.press("F5");
  await code.stoppedAt(line);
  await code.widenSideBar(230);
  await code.find(row, /^\s*mine\s*=/).click();
  await code.find(row, /^\s*balance\s*=\s*1000/).click({ button: "right" });
  await code.find(".monaco-menu .action-item", "Break on Value Change").hover();
  await code.press("Enter");
  await code.see(".repl .monaco-list-row", "Watching mine.balance");

  await code.runCommand("Debug: Step Into Target");
  await code.see(".quick-input-list .monaco-list-row", "fee()");
  await code.find(".quick-input-list .monaco-list-row", "pay(yours").click();
  await code.stoppedAt(lineOf("void pay"));
  await code.see(row, /cents\s*=\s*25/);

  await code.press("F5");
  await code.stoppedAt(lineOf("history.add"));
  await code.see(".repl .monaco-list-row", "mine.balance changed from 1000 to 75");
  await code.see(row, /cents\s*=\s*925/);
  await code.enterInConsole("final limit = await limitOf(account); limit - cents", "-888");
  await code.enterInConsole(":history cents", "Stops ago");
  if (process.env.SCREENSHOT) await code.page.screenshot({ path: process.env.SCREENSHOT });

  await code.find(".part.sidebar .codicon-debug-step-back").click();
  await code.stoppedAt(lineOf("void pay"));
  await code.see(row, "Locals in the past (1 stop ago)");
  await code.see(row, /cents\s*=\s*25/);
});
