// Written by dart-dap. It runs one test file in this isolate, under package:test's own runner in a
// second one. Its arguments are the runner's snapshot, and then those of runner.dart.
// @dart=3.0
import 'dart:convert';
import 'dart:io';
import 'dart:isolate';

import 'package:test_core/src/bootstrap/vm.dart';

import SUITE as test;

Future<void> main(List<String> arguments) async {
  final port = RawReceivePort((Object? message) {
    if (message is SendPort) return internalBootstrapVmTest(() => test.main, message);
    // The runner ends the process itself, so this is its crash.
    stderr.writeln(message is List ? message.join('\n') : 'The test runner ended early.');
    exit(255);
  }).sendPort;
  try {
    await Isolate.spawnUri(
      Uri.file(arguments.first),
      arguments.sublist(1),
      port,
      packageConfig: await Isolate.packageConfig,
      checked: true, // A snapshot loads only as it was trained.
      onError: port,
      onExit: port,
      debugName: 'dart-dap test runner',
    );
  } on IsolateSpawnException catch (error) {
    print(jsonEncode({'type': 'dart-dap.declined', 'time': 0, 'reason': error.message}));
    exit(1);
  }
}
