import * as fs from "node:fs";
import * as vscode from "vscode";
import { commands, TYPE } from "./commands";

export function activate(context: vscode.ExtensionContext): void {
  context.subscriptions.push(
    vscode.debug.registerDebugConfigurationProvider(TYPE, { resolveDebugConfiguration }),
    vscode.debug.registerDebugAdapterDescriptorFactory(TYPE, {
      createDebugAdapterDescriptor: () => new vscode.DebugAdapterExecutable(adapterPath(context)),
    }),
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(`${TYPE}.${name}`, run)),
  );
}

function adapterPath(context: vscode.ExtensionContext): string {
  const chosen = vscode.workspace.getConfiguration(TYPE).get<string>("path")?.trim();
  if (chosen) {
    return chosen;
  }
  const bundled = context.asAbsolutePath(process.platform === "win32" ? "bin/dart-dap.exe" : "bin/dart-dap");
  return fs.existsSync(bundled) ? bundled : "dart-dap";
}

function resolveDebugConfiguration(
  folder: vscode.WorkspaceFolder | undefined,
  config: vscode.DebugConfiguration,
): vscode.DebugConfiguration | undefined {
  // F5 without a launch.json gives an empty configuration.
  if (!config.request) {
    if (vscode.window.activeTextEditor?.document.languageId !== "dart") {
      void vscode.window.showErrorMessage("Open the Dart file to debug, or create a launch.json.");
      return undefined;
    }
    const launch = { type: TYPE, request: "launch", name: "Current file", program: "${file}", enableAsserts: true };
    config = { ...config, ...launch };
  }
  const dartSdkPath = vscode.workspace.getConfiguration("dart").get<string | null>("sdkPath");
  return { cwd: folder?.uri.fsPath, dartSdkPath, ...config };
}
