import * as vscode from "vscode";
import { adapterPath, TYPE } from "./adapter";

const SETTINGS = ["customDartDapPath", "customFlutterDapPath"];
/** The user's own values of those settings, kept for the undoing. */
const EARLIER = "settingsBeforeWrapper";

/** Makes the Dart extension start dart-dap. Its settings take only a Dart script, so there is a wrapper. */
export function registerDartExtension(context: vscode.ExtensionContext): vscode.Disposable[] {
  // An update of this extension moves the adapter.
  if (isInUse(context)) {
    void writeWrapper(context);
  }
  return [
    vscode.commands.registerCommand(`${TYPE}.useInDartExtension`, () => use(context)),
    vscode.commands.registerCommand(`${TYPE}.stopUsingInDartExtension`, () => stopUsing(context)),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration(`${TYPE}.path`) && isInUse(context)) {
        void writeWrapper(context);
      }
    }),
  ];
}

function wrapper(context: vscode.ExtensionContext): vscode.Uri {
  return vscode.Uri.joinPath(context.globalStorageUri, "dart_dap.dart");
}

function userSetting(name: string): string | undefined {
  return vscode.workspace.getConfiguration("dart").inspect<string>(name)?.globalValue;
}

function setUserSetting(name: string, value: string | undefined): Thenable<void> {
  return vscode.workspace.getConfiguration("dart").update(name, value, vscode.ConfigurationTarget.Global);
}

export function hasDartExtension(): boolean {
  return vscode.extensions.getExtension("Dart-Code.dart-code") !== undefined;
}

export function isInUse(context: vscode.ExtensionContext): boolean {
  return SETTINGS.some((name) => userSetting(name) === wrapper(context).fsPath);
}

async function writeWrapper(context: vscode.ExtensionContext): Promise<void> {
  const adapter = JSON.stringify(adapterPath(context)).replaceAll("$", () => "\\$");
  const script = `import 'dart:io';

Future<void> main(List<String> args) async {
  final adapter = await Process.start(${adapter}, args, mode: ProcessStartMode.inheritStdio);
  exit(await adapter.exitCode);
}
`;
  await vscode.workspace.fs.createDirectory(context.globalStorageUri);
  await vscode.workspace.fs.writeFile(wrapper(context), Buffer.from(script));
}

async function use(context: vscode.ExtensionContext): Promise<void> {
  if (!hasDartExtension()) {
    throw new Error("The Dart extension is not installed, or is disabled. Without it, F5 uses dart-dap already.");
  }
  await writeWrapper(context);
  const ours = wrapper(context).fsPath;
  const earlier = context.globalState.get<Record<string, string | undefined>>(EARLIER, {});
  for (const name of SETTINGS.filter((name) => userSetting(name) !== ours)) {
    earlier[name] = userSetting(name);
    await context.globalState.update(EARLIER, earlier);
    await setUserSetting(name, ours);
  }
  void vscode.window.showInformationMessage("The Dart extension now debugs with dart-dap. Undo that before you uninstall dart-dap.");
}

async function stopUsing(context: vscode.ExtensionContext): Promise<void> {
  const earlier = context.globalState.get<Record<string, string | undefined>>(EARLIER, {});
  for (const name of SETTINGS.filter((name) => userSetting(name) === wrapper(context).fsPath)) {
    await setUserSetting(name, earlier[name]);
  }
  await context.globalState.update(EARLIER, undefined);
  void vscode.window.showInformationMessage("The Dart extension no longer uses dart-dap.");
}
