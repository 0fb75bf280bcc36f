import * as vscode from "vscode";
import { adapterPath, TYPE } from "./adapter";
import { commands } from "./commands";
import { registerDartExtension } from "./dart-extension";
import { registerFlutter } from "./flutter";
import { registerReload } from "./reload";
import { registerTests } from "./tests";
import { registerValues } from "./values";

export function activate(context: vscode.ExtensionContext): void {
  context.subscriptions.push(
    vscode.debug.registerDebugConfigurationProvider(TYPE, { resolveDebugConfiguration }),
    vscode.debug.registerDebugAdapterDescriptorFactory(TYPE, {
      createDebugAdapterDescriptor: () => new vscode.DebugAdapterExecutable(adapterPath(context)),
    }),
    registerFlutter(),
    ...registerDartExtension(context),
    ...registerReload(),
    ...registerTests(context),
    ...registerValues(),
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
    const test = document.fileName.endsWith("_test.dart") ? { test: true } : {};
    const launch = { type: TYPE, request: "launch", name: "Current file", enableAsserts: true, ...test };
    // From a widget's file, F5 means the app, which Flutter's tool finds by itself.
    const text = document.getText();
    const isWidget = text.includes("package:flutter/") && !/\bmain\s*\(/.test(text);
    config = { ...config, ...launch, ...(isWidget ? { cwd: "${fileDirname}" } : { program: "${file}" }) };
  }
  const settings = vscode.workspace.getConfiguration("dart");
  const sdks = { dartSdkPath: settings.get("sdkPath"), flutterSdkPath: settings.get("flutterSdkPath") };
  return { cwd: folder?.uri.fsPath, ...sdks, ...config };
}
