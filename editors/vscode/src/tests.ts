import { execFile } from "node:child_process";
import { promisify } from "node:util";
import * as vscode from "vscode";
import { adapterPath, TYPE } from "./adapter";
import { hasDartExtension, isInUse } from "./dart-extension";

const DEBUG_TEST = `${TYPE}.debugTest`;

export function registerTests(context: vscode.ExtensionContext): vscode.Disposable[] {
  const provideCodeLenses = async (document: vscode.TextDocument): Promise<vscode.CodeLens[]> => {
    // The Dart extension puts its own "Debug" on each test.
    if (hasDartExtension() && isInUse(context)) {
      return [];
    }
    const title = hasDartExtension() ? "Debug with dart-dap" : "Debug";
    const lines = await testLines(adapterPath(context), document.getText());
    return lines.map((line) => {
      const command = { title, command: DEBUG_TEST, arguments: [document.uri, line] };
      return new vscode.CodeLens(document.lineAt(line - 1).range, command);
    });
  };
  const changed = new vscode.EventEmitter<void>();
  const provider = { provideCodeLenses, onDidChangeCodeLenses: changed.event };
  return [
    vscode.Disposable.from(changed),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("dart")) {
        changed.fire();
      }
    }),
    vscode.languages.registerCodeLensProvider({ language: "dart", pattern: "**/*_test.dart" }, provider),
    vscode.commands.registerCommand(DEBUG_TEST, debugTest),
    vscode.commands.registerTextEditorCommand(`${TYPE}.debugTestAtCursor`, (editor) => {
      void debugTest(editor.document.uri, editor.selection.active.line + 1);
    }),
  ];
}

/** The adapter has the parser, so the buttons and a launch agree on what a test is. */
async function testLines(adapter: string, source: string): Promise<number[]> {
  const listing = promisify(execFile)(adapter, ["test-lines"]);
  listing.child.stdin?.on("error", () => undefined).end(source);
  return JSON.parse((await listing).stdout) as number[];
}

async function debugTest(file: vscode.Uri, line: number): Promise<void> {
  const program = `${file.fsPath}?line=${line.toString()}`;
  const config = { type: TYPE, request: "launch", name: "Test", test: true, program };
  await vscode.debug.startDebugging(vscode.workspace.getWorkspaceFolder(file), config);
}
