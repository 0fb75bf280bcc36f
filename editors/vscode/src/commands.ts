import * as vscode from "vscode";

export const TYPE = "dart-dap";

export const commands: Record<string, () => Promise<unknown>> = { askForUri, attach, hotReload, profile, saveHar };

async function askForUri(): Promise<string | undefined> {
  return vscode.window.showInputBox({
    prompt: "Paste the VM service URI, the line that holds it, or a DevTools link",
    placeHolder: "http://127.0.0.1:8181/AbCd123=/",
    ignoreFocusOut: true,
  });
}

async function attach(): Promise<void> {
  const vmServiceUri = await askForUri();
  if (vmServiceUri) {
    const config = { type: TYPE, request: "attach", name: "Attach", vmServiceUri };
    await vscode.debug.startDebugging(vscode.workspace.workspaceFolders?.[0], config);
  }
}

async function hotReload(): Promise<void> {
  const session = activeSession();
  await vscode.workspace.saveAll();
  await runInConsole(session, ":reload");
}

async function saveHar(): Promise<void> {
  const session = activeSession();
  const file = await askForFile(session, "requests.har");
  if (file) {
    await runInConsole(session, `:har "${file.fsPath}"`);
  }
}

async function profile(): Promise<void> {
  const session = activeSession();
  await runInConsole(session, ":profile start");
  const stopped = await vscode.window.showInformationMessage("Profiling the CPU. Let the program run.", "Stop");
  const file = stopped ? await askForFile(session, "cpu.cpuprofile") : undefined;
  await runInConsole(session, file ? `:profile stop "${file.fsPath}"` : ":profile stop");
  if (file) {
    await vscode.commands.executeCommand("vscode.open", file);
  }
}

function activeSession(): vscode.DebugSession {
  const session = vscode.debug.activeDebugSession;
  if (session?.type !== TYPE) {
    throw new Error("Start a dart-dap session first.");
  }
  return session;
}

async function askForFile(session: vscode.DebugSession, name: string): Promise<vscode.Uri | undefined> {
  const folder = session.workspaceFolder?.uri;
  return vscode.window.showSaveDialog({ title: "Save As", defaultUri: folder && vscode.Uri.joinPath(folder, name) });
}

async function runInConsole(session: vscode.DebugSession, expression: string): Promise<void> {
  const answer = (await session.customRequest("evaluate", { expression, context: "repl" })) as { result: string };
  vscode.debug.activeDebugConsole.appendLine(answer.result);
}
