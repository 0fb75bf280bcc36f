import * as vscode from "vscode";
import { TYPE } from "./adapter";

/** Offers Hot Reload only in a session whose adapter has said that it can. */
export function registerReload(): vscode.Disposable[] {
  const able = new WeakMap<vscode.DebugSession, boolean>();
  const update = (): void => {
    const session = vscode.debug.activeDebugSession;
    void vscode.commands.executeCommand("setContext", `${TYPE}.canReload`, session && able.get(session));
  };
  return [
    vscode.debug.onDidChangeActiveDebugSession(update),
    vscode.debug.onDidReceiveDebugSessionCustomEvent(({ session, event, body }) => {
      if (event === `${TYPE}.canReload`) {
        able.set(session, (body as { canReload: boolean }).canReload);
        update();
      }
    }),
  ];
}
