import * as vscode from "vscode";
import { TYPE } from "./adapter";

interface HoverRange {
  columns: [number, number] | null;
}

interface InlineValues {
  values: { line: number; text: string }[];
}

/** The adapter has the parser and the frame, so it says what a hover covers and what stands beside a line. */
export function registerValues(): vscode.Disposable[] {
  return [
    vscode.languages.registerEvaluatableExpressionProvider("dart", { provideEvaluatableExpression }),
    vscode.languages.registerInlineValuesProvider("dart", { provideInlineValues }),
  ];
}

/** The Dart extension's sessions may be served by another adapter, and it has providers of its own. */
async function ask<T>(request: string, document: vscode.TextDocument, more: object): Promise<T | undefined> {
  const session = vscode.debug.activeDebugSession;
  // The adapter knows only the saved text.
  if (session?.type !== TYPE || document.isDirty) {
    return undefined;
  }
  const source = document.uri.scheme === "debug" ? undefined : { path: document.uri.fsPath };
  return source && ((await session.customRequest(`${TYPE}.${request}`, { source, ...more })) as T);
}

async function provideEvaluatableExpression(
  document: vscode.TextDocument,
  position: vscode.Position,
): Promise<vscode.EvaluatableExpression | undefined> {
  const { line, character } = position;
  const answer = await ask<HoverRange>("hoverRange", document, { line: line + 1, column: character + 1 });
  if (answer?.columns) {
    const [start, end] = answer.columns;
    return new vscode.EvaluatableExpression(new vscode.Range(line, start - 1, line, end - 1));
  }
  // With a provider registered, VS Code no longer cuts out an expression by itself.
  const chain = answer ? undefined : document.getWordRangeAtPosition(position, /[\w$]+(?:[!?]?\.[\w$]+)*/);
  const word = document.getWordRangeAtPosition(position, /[\w$]+/);
  return chain && word && new vscode.EvaluatableExpression(chain.with({ end: word.end }));
}

async function provideInlineValues(
  document: vscode.TextDocument,
  _viewPort: vscode.Range,
  context: vscode.InlineValueContext,
): Promise<vscode.InlineValue[]> {
  const answer = await ask<InlineValues>("inlineValues", document, { frameId: context.frameId });
  return (answer?.values ?? []).map(({ line, text }) => new vscode.InlineValueText(document.lineAt(line - 1).range, text));
}
