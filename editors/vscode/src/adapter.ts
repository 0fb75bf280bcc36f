import * as fs from "node:fs";
import * as vscode from "vscode";

export const TYPE = "dart-dap";

export function adapterPath(context: vscode.ExtensionContext): string {
  const chosen = vscode.workspace.getConfiguration(TYPE).get<string>("path")?.trim();
  if (chosen) {
    return chosen;
  }
  const bundled = context.asAbsolutePath(process.platform === "win32" ? "bin/dart-dap.exe" : "bin/dart-dap");
  return fs.existsSync(bundled) ? bundled : "dart-dap";
}
