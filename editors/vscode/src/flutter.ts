import * as vscode from "vscode";
import { TYPE } from "./adapter";

interface ToolEvent {
  kind: string;
  data: { resolvedFileUri?: string; resolvedUri?: string; fileUri?: string; uri?: string; line?: number; column?: number };
}

interface ForwardedRequest {
  id: unknown;
  params: { url: string };
}

/** In its own sessions the Dart extension does these itself. */
export function registerFlutter(): vscode.Disposable {
  return vscode.debug.onDidReceiveDebugSessionCustomEvent(({ session, event, body }) => {
    if (session.type === TYPE && event === "dart.toolEvent") {
      void navigate(body as ToolEvent);
    } else if (session.type === TYPE && event === "flutter.forwardedRequest") {
      void exposeUrl(session, body as ForwardedRequest);
    }
  });
}

async function navigate({ kind, data }: ToolEvent): Promise<void> {
  const file = data.resolvedFileUri ?? data.resolvedUri ?? data.fileUri ?? data.uri;
  if (kind === "navigate" && file?.startsWith("file:")) {
    const at = new vscode.Position(Math.max((data.line ?? 1) - 1, 0), Math.max((data.column ?? 1) - 1, 0));
    await vscode.window.showTextDocument(vscode.Uri.parse(file), { selection: new vscode.Range(at, at) });
  }
}

/** In a remote workspace, the browser reaches a web app through a forwarded port. */
async function exposeUrl(session: vscode.DebugSession, { id, params }: ForwardedRequest): Promise<void> {
  const answer = await vscode.env.asExternalUri(vscode.Uri.parse(params.url)).then(
    (uri) => ({ id, result: { url: uri.toString(true) } }),
    (error: unknown) => ({ id, error: String(error) }),
  );
  await session.customRequest("flutter.sendForwardedRequestResponse", answer);
}
