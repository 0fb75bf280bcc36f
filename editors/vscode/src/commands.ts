import * as vscode from "vscode";
import { TYPE } from "./adapter";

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
  const file = await askForFile(session, "cpu.cpuprofile");
  if (!file) {
    return;
  }
  const before = await lastWritten(file);
  await runInConsole(session, `:profile start "${file.fsPath}"`);
  const stopped = vscode.window.showInformationMessage("Profiling the CPU until you stop it, or the program ends.", "Stop");
  // At the program's end, the adapter saves the profile by itself.
  if (!(await endsBefore(session, stopped))) {
    await runInConsole(session, ":profile stop");
  }
  if ((await lastWritten(file)) !== before) {
    await vscode.commands.executeCommand("vscode.open", file);
  }
}

function lastWritten(file: vscode.Uri): Thenable<number | undefined> {
  return vscode.workspace.fs.stat(file).then(
    (stat) => stat.mtime,
    () => undefined,
  );
}

function endsBefore(session: vscode.DebugSession, other: Thenable<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const settle = (hasEnded: boolean) => {
      listener.dispose();
      resolve(hasEnded);
    };
    const listener = vscode.debug.onDidTerminateDebugSession((ended) => {
      if (ended.id === session.id) {
        settle(true);
      }
    });
    void other.then(() => {
      settle(false);
    });
  });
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
