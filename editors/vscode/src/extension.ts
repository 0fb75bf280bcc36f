import * as vscode from "vscode";
import { adapterPath, TYPE } from "./adapter";
import { commands } from "./commands";
import { registerTests } from "./tests";

export function activate(context: vscode.ExtensionContext): void {
  context.subscriptions.push(
    vscode.debug.registerDebugConfigurationProvider(TYPE, { resolveDebugConfiguration }),
    vscode.debug.registerDebugAdapterDescriptorFactory(TYPE, {
      createDebugAdapterDescriptor: () => new vscode.DebugAdapterExecutable(adapterPath(context)),
    }),
    ...registerTests(context),
    ...Object.entries(commands).map(([name, run]) => vscode.commands.registerCommand(`${TYPE}.${name}`, run)),
  );
}

function resolveDebugConfiguration(
  folder: vscode.WorkspaceFolder | undefined,
  config: vscode.DebugConfiguration,
): vscode.DebugConfiguration | undefined {
  // F5 without a launch.json gives an empty configuration.
  if (!config.request) {
    const document = vscode.window.activeTextEditor?.document;
    if (document?.languageId !== "dart") {
      void vscode.window.showErrorMessage("Open the Dart file to debug, or create a launch.json.");
      return undefined;
    }
    const launch = { type: TYPE, request: "launch", name: "Current file", program: "${file}", enableAsserts: true };
    config = { ...config, ...launch };
  }
  const dartSdkPath = vscode.workspace.getConfiguration("dart").get<string | null>("sdkPath");
  return { cwd: folder?.uri.fsPath, dartSdkPath, ...config };
}
