// Real VS Code, as code-server in Chromium, with the packaged extension installed.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { URL, URLSearchParams } from "node:url";
import { chromium } from "playwright-core";

const SETTINGS = {
  "chat.disableAIFeatures": true,
  // VS Code takes its PATH from a login shell, which knows nothing of the pinned VM.
  "dart.sdkPath": process.env.DART,
  "debug.internalConsoleOptions": "openOnSessionStart",
  "debug.openDebug": "openOnSessionStart",
  "debug.toolBarLocation": "docked",
  "editor.minimap.enabled": false,
  "extensions.ignoreRecommendations": true,
  "git.enabled": false,
  "workbench.colorTheme": "Dark Modern",
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "workbench.startupEditor": "none",
};

export async function openWorkbench(test, { scratch, folder, file, line }) {
  const { CODE_SERVER, VSIX, CHROMIUM } = process.env;
  fs.mkdirSync(`${scratch}/data/User`, { recursive: true });
  fs.writeFileSync(`${scratch}/data/User/settings.json`, JSON.stringify(SETTINGS));
  const node = `${CODE_SERVER}/bin/node`;
  const base = [`${CODE_SERVER}/share/code-server/out/node/entry.js`, `--config=${scratch}/config.yaml`];
  base.push(`--user-data-dir=${scratch}/data`, `--extensions-dir=${scratch}/extensions`);
  const env = { ...process.env, EXTENSIONS_GALLERY: "{}", XDG_CONFIG_HOME: scratch, XDG_DATA_HOME: scratch };
  execFileSync(node, [...base, "--install-extension", VSIX], { env });

  const off = ["telemetry", "update-check", "workspace-trust", "proxy"].map((feature) => `--disable-${feature}`);
  const options = { env, detached: true, stdio: ["ignore", "pipe", "ignore"] };
  const server = spawn(node, [...base, "--bind-addr=127.0.0.1:0", "--auth=none", ...off], options);
  const exited = once(server, "exit");
  const browser = await chromium.launch({ executablePath: CHROMIUM });
  test.after(async () => {
    await browser.contexts()[0]?.pages()[0]?.screenshot({ path: `${path.dirname(VSIX)}/vscode-last.png` });
    await browser.close();
    process.kill(-server.pid);
    await exited;
  });

  let address;
  for await (const output of createInterface(server.stdout)) {
    address = /HTTP server listening on (\S+)/.exec(output)?.[1];
    if (address) break;
  }
  server.stdout.resume();
  const page = await browser.newPage({ viewport: { width: 1640, height: 850 } });
  page.setDefaultTimeout(60_000);
  const payload = [["openFile", `vscode-remote://${new URL(address).host}${file}:${line}`], ["gotoLineMode", "true"]];
  await page.goto(`${address}?${new URLSearchParams({ folder, payload: JSON.stringify(payload) })}`);
  return new Workbench(page);
}

class Workbench {
  constructor(page) {
    this.page = page;
  }

  find(selector, hasText) {
    return this.page.locator(selector, { hasText }).first();
  }

  see(selector, text) {
    return this.find(selector, text).waitFor();
  }

  seeInWebview(text) {
    return this.page.frameLocator("iframe.webview").frameLocator("#active-frame").getByText(text).waitFor();
  }

  press(key) {
    return this.page.keyboard.press(key);
  }

  // F9 does nothing until the extension is registered, and nothing announces that.
  async setBreakpoint() {
    const marker = this.find(".glyph-margin-widgets .codicon-debug-breakpoint");
    for (let attempt = 0; attempt < 15 && !(await marker.isVisible()); attempt++) {
      await this.press("F9");
      await marker.waitFor({ timeout: 4000 }).catch(() => {});
    }
  }

  stoppedAt(line) {
    return this.see(".debug-call-stack .line-number", new RegExp(`^${line}:`));
  }

  async enterInConsole(text, answer) {
    await this.find(".repl-input-wrapper .monaco-editor").click();
    await this.page.keyboard.insertText(text);
    await this.press("Enter");
    await this.see(".repl .evaluation-result", answer);
  }

  async runCommand(title) {
    await this.press("F1");
    await this.find(".quick-input-box input").fill(`>${title}`);
    await this.see(".quick-input-list .monaco-list-row.focused", title);
    await this.press("Enter");
  }

  async acceptFileName(name) {
    await this.see(".quick-input-title", "Save As");
    await this.page.waitForFunction((name) => {
      const input = globalThis.document.querySelector(".quick-input-box input");
      return input.value.endsWith(name) && !globalThis.document.querySelector(".quick-input-progress .active");
    }, name);
    await this.find(".quick-input-action .monaco-button", "OK").click();
  }

  async widenSideBar(pixels) {
    const { x, y, width, height } = await this.find(".part.sidebar").boundingBox();
    await this.page.mouse.move(x + width + 1, y + height / 2);
    await this.page.mouse.down();
    await this.page.mouse.move(x + width + pixels, y + height / 2, { steps: 4 });
    await this.page.mouse.up();
  }

  ended() {
    return this.find(".statusbar.debugging").waitFor({ state: "detached" });
  }
}
