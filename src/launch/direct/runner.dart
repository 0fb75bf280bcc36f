// Written by dart-dap. It is package:test's own runner, whose one suite is served by the isolate that
// has spawned it. Run as a program, it rehearses on a suite of its own, which trains a snapshot.
// Arguments: [--pause-after-tests] [--around=LINE,...] -- ARGUMENTS OF `dart test`
// @dart=3.0
import 'dart:async';
import 'dart:convert';
import 'dart:io';
import 'dart:isolate';

import 'package:stream_channel/isolate_channel.dart';
import 'package:stream_channel/stream_channel.dart';
import 'package:test_api/backend.dart' show Compiler;
import 'package:test_api/src/backend/group.dart';
import 'package:test_api/src/backend/test.dart';
import 'package:test_core/scaffolding.dart' as declare;
import 'package:test_core/src/bootstrap/vm.dart';
import 'package:test_core/src/executable.dart' as runner;
import 'package:test_core/src/platform.dart';

Future<void> main(List<String> arguments, [SendPort? host]) async {
  final options = arguments.takeWhile((it) => it != '--').toList();
  final forRunner = arguments.sublist(options.length + 1);
  if (_configuration(forRunner) case final configuration?) _check(configuration);
  // All of them, or a selector such as `@TestOn('!chrome')` would name an unknown platform.
  registerPlatformPlugin(Runtime.builtIn, () => _Host(host?.send ?? _rehearse, options));
  await runner.main(forRunner);
  await Future.wait([stdout.flush(), stderr.flush()]);
  // Timers and ports that the tests have left open must not keep the process.
  exit(exitCode);
}

/// What the runner is about to read, or null if it is about to complain.
Configuration? _configuration(List<String> arguments) {
  final variables = Platform.environment;
  final usual = Platform.isWindows ? '${variables['LOCALAPPDATA']}\\DartTest.yaml' : '${variables['HOME']}/.dart_test.yaml';
  Configuration read(String path, bool global) =>
      File(path).existsSync() ? Configuration.load(path, global: global) : Configuration.empty;
  try {
    final given = Configuration.parse(arguments);
    return read(variables['DART_TEST_CONFIG'] ?? usual, true).merge(read(given.configurationPath, false)).merge(given);
  } on Exception {
    return null;
  }
}

/// Declines if only `dart test` can do what is asked.
void _check(Configuration all) {
  final suite = all.suiteDefaults;
  final obstacles = {
    'other platforms': suite.runtimes.length != 1 || suite.runtimes.single != 'vm',
    'other compilers': suite.compilerSelections?.any((it) => it.compiler != Compiler.kernel) ?? false,
    'precompiled tests': suite.precompiledPath != null,
    "the runner's own debugging or coverage": all.debug,
    'other files': all.testSelections.length != 1,
  };
  obstacles.forEach((reason, applies) => applies ? _decline(reason) : null);
}

Never _decline(String reason) {
  Zone.root.print(jsonEncode({'type': 'dart-dap.declined', 'time': 0, 'reason': reason}));
  exit(1);
}

class _Host extends PlatformPlugin {
  _Host(this.serve, this.options);

  final void Function(SendPort) serve;
  final List<String> options;
  StreamChannel<Object?>? _link;
  late final StreamIterator<Object?> _replies;

  @override
  Future<RunnerSuite> load(path, platform, config, message) async {
    // In case this version of the runner reads more than `_configuration` does.
    _check(Configuration.current);
    // `main` has thrown, and a retry is owed a fresh isolate.
    if (_link != null) _decline('a second load');
    final port = ReceivePort();
    serve(port.sendPort);
    final link = _link = MultiChannel<Object?>(IsolateChannel.connectReceive(port));
    _replies = StreamIterator(link.stream);
    await _replies.moveNext();
    final channel = link.virtualChannel(_replies.current as int);
    final suite = await deserializeSuite(path, platform, config, const PluginEnvironment(), channel, message).suite;
    final around = options.where((it) => it.startsWith('--around=')).firstOrNull;
    return around == null ? suite : _narrowed(suite, around.split('=').last.split(',').map(int.parse));
  }

  @override
  Future<void> close() async {
    if (_link == null || !options.contains('--pause-after-tests')) return;
    // The suite answers after a `debugger()`.
    _link!.sink.add('debug');
    await _replies.moveNext();
  }
}

/// Keeps the tests of the first of `lines` on which any is declared.
RunnerSuite _narrowed(RunnerSuite suite, Iterable<int> lines) {
  final file = File(suite.path!).absolute.uri.normalizePath();
  bool declares(int line, Test test) => test.trace?.frames.any((it) => it.uri == file && it.line == line) ?? false;
  Iterable<Test> tests(Group group) => group.entries.expand((it) => it is Group ? tests(it) : [it as Test]);
  final line = lines.where((line) => tests(suite.group).any((it) => declares(line, it))).firstOrNull;
  return suite.filter((it) => line != null && declares(line, it));
}

void _rehearse(SendPort port) {
  void suite() => declare.group('group', () {
    declare.test('passes', () => print('text'));
    declare.test('is skipped', () {}, skip: 'for the rehearsal');
  });
  Zone.root.run(() => internalBootstrapVmTest(() => suite, port));
}
