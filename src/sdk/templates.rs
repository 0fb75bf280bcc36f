//! Dart that leans on private names. A test takes away each of those in turn.

use super::Template;

const ONLY_RUNNING: Option<&str> = Some("they work only while the isolate runs");

macro_rules! templates {
    ($($(#[$doc:meta])* $name:ident: $feature:literal in $library:literal, or $fallback:expr, $code:literal;)*) => {
        $($(#[$doc])* pub const $name: Template =
            Template { feature: $feature, library: $library, code: $code, fallback: $fallback };)*
        pub const ALL: &[Template] = &[$($name),*];
    };
}

templates! {
    /// Runs an async function with a microtask queue of its own, so that the program's stays as it
    /// is. Its zone keeps its microtasks from a widget test's fake clock, which stands still at a
    /// stop. The outcome goes in the list that it gives, or to `tell` if that is filled by then.
    DRIVER: "`await` at a stop" in "dart:async", or Some("a future that the program has made answers after the stop"),
    "(Future Function() body, dynamic tell) {
      final outcome = <Object?>[];
      void settle(List<Object?> parts) => outcome.isEmpty ? outcome.addAll(parts) : tell(parts);
      final next = _nextCallback, last = _lastCallback, priority = _lastPriorityCallback;
      final wasInLoop = _isInCallbackLoop;
      _nextCallback = _lastCallback = _lastPriorityCallback = null;
      _isInCallbackLoop = true;
      var isDriving = true;
      final zone = Zone.current.fork(specification: ZoneSpecification(
        scheduleMicrotask: (self, parent, zone, task) =>
            isDriving ? Zone.root.scheduleMicrotask(() => zone.runGuarded(task)) : parent.scheduleMicrotask(zone, task)));
      try {
        zone.run(() => body().then((dynamic result) => settle([result.length == 1 ? 'gave' : 'threw', result[0]])));
        _microtaskLoop();
      } finally {
        isDriving = false;
        _nextCallback = next;
        _lastCallback = last;
        _lastPriorityCallback = priority;
        _isInCallbackLoop = wasInLoop;
      }
      return outcome;
    }";

    /// The VM takes a kernel file for the script, and would look for packages beside it.
    SET_SCRIPT: "`Platform.script` under the incremental compiler" in "dart:_builtin", or Some("the VM compiles for itself"),
    "(String uri) { final script = _rootScript = Uri.parse(uri); VMLibraryHooks.platformScript = () => script; }";

    /// For each timer: its callback, the milliseconds left, and its period if it has one. The heap
    /// holds those of the group's other isolates too, so this walks the isolate's own queues.
    TIMERS: "The timers of `:async`" in "dart:isolate", or None,
    "() {
      final now = VMLibraryHooks.timerMillisecondClock(), all = <_Timer>[];
      for (var it = _Timer._firstZeroTimer; it != null; it = it._indexOrNext as _Timer?) all.add(it);
      all.addAll(_Timer._heap._list.take(_Timer._heap._used));
      return [for (final it in all) if (it._callback != null)
        ...[it._callback, it._wakeupTime - now, it._repeating ? it._milliSeconds : null]];
    }";

    MICROTASKS: "The microtasks of `:async`" in "dart:async", or None,
    "() => [for (var it = _nextCallback; it != null; it = it.next) it.callback]";

    /// Has the VM's own unwinder give each suspended call's stack, from a listener that only seems to
    /// wake it. `stack::tasks` reads the result. The lists are emptied, since their ids outlive this.
    TASKS: "The calls of `:tasks`" in "dart:async", or None,
    r"(dynamic calls, dynamic futures, dynamic completers, dynamic iterators, dynamic io, dynamic unwrapped) {
      final sources = Map<Object?, _Future>.identity(), sorts = Map<Object?, String>.identity();
      for (final future in futures) {
        if (future is! _Future || future._isComplete) continue;
        final Object? first = future._resultOrListeners;
        if (first is _Future) sources[future] = first;
        for (var it = first is _FutureListener ? first : null; it != null; it = it._nextListener) {
          sources[it.callback] = sources[it.result] = future;
        }
      }
      for (final it in completers) if (it is _Completer) sorts[it.future] = 'completer';
      for (final it in iterators) if (it is _StreamIterator) sorts[it._stateData] = 'stream';
      for (final it in io ?? []) sorts[it.future] = 'io';
      final counts = <String, int>{}, samples = <String, List<int>>{};
      for (final call in calls) {
        if (call is! _SuspendState) continue;
        final data = call._functionData, generator = data is _AsyncStarStreamController ? data : null;
        if (data is _Future ? data._isComplete : generator == null || generator.controller.isClosed) continue;
        final own = call._thenCallback ?? generator?.asyncStarBody;
        if (own == null) continue;
        final future = _Future<dynamic>.zone(Zone.root as dynamic), waits = <int>[];
        future._resultOrListeners = _FutureListener<dynamic, dynamic>.thenAwait(_Future<dynamic>.zone(Zone.root as dynamic), unwrapped?.call(call) ?? own, print);
        StackTrace? trace;
        _FutureListener<dynamic, dynamic>.then(future, (_) { trace = StackTrace.current; }, null).handleValue(null);
        String? sort = generator?.isSuspendedAtYield == true ? 'listener' : null;
        for (var it = sources[own]; it != null && waits.length < 8; it = sources[it]) {
          waits.add(identityHashCode(it));
          sort ??= sorts[it];
        }
        final key = '${sort ?? 'other'}|$trace';
        counts[key] = (counts[key] ?? 0) + 1;
        if ((samples[key] ??= []).length < 64) samples[key]!.addAll(waits);
      }
      for (final list in [calls, futures, completers, iterators]) list.fillRange(0, list.length, null);
      return [for (final key in counts.keys) '\n@ ${counts[key]} ${key.replaceFirst('|', ' ${samples[key]!.join(' ')}\n')}'].join();
    }";

    /// A zone may have wrapped a call's callback, which hides the call from the unwinder. This makes
    /// a bare one, and leaves the call as it was.
    UNWRAPPED_CALLBACK: "The lines of `:tasks` in a zone that wraps callbacks" in "dart:async", or Some("the wrapper is shown in the call's place"),
    "(_SuspendState call) {
      final then = call._thenCallback, error = call._errorCallback;
      try {
        Zone.root.run(call._createAsyncCallbacks);
        return call._thenCallback;
      } finally {
        call._thenCallback = then;
        call._errorCallback = error;
      }
    }";

    IO_COMPLETERS: "The waits for I/O of `:tasks`" in "dart:io", or Some("they read as waits for a Completer"),
    "() => _IOService._messageMap.values.toList()";

    READ_NATIVE: "Native memory" in "dart:ffi", or None,
    "(Object base, int start, int count) => Uint8List.fromList([for (var at = 0; at < count; at++) _loadUint8(base, start + at)])";

    /// `File` would go through the program's `IOOverrides`.
    READ_FILE: "What a pointer points to" in "dart:io", or None,
    "(String path) => latin1.decode(_File(path).readAsBytesSync())";

    // Each of those below gives a string of JSON, as the public extension would.
    RECORD_HTTP: "HTTP records" in "dart:io", or ONLY_RUNNING,
    "(bool on) { HttpClient.enableTimelineLogging = on; return 'null'; }";

    CLEAR_HTTP: "HTTP records" in "dart:_http", or ONLY_RUNNING,
    "() { HttpProfiler.clear(); return 'null'; }";

    HTTP_REQUESTS: "HTTP records" in "dart:_http", or ONLY_RUNNING,
    "(int since) => json.encode({
      'timestamp': HttpProfiler._profile.values.fold<int>(since, (t, e) => e.lastUpdateTime > t ? e.lastUpdateTime : t),
      'requests': [for (final e in HttpProfiler._profile.values) if (e.lastUpdateTime >= since)
        {...e.toJson(ref: true), 'responseSize': e.responseBody.length}]})";

    HTTP_REQUEST: "HTTP records" in "dart:_http", or ONLY_RUNNING,
    "(String id) => json.encode(HttpProfiler._profile.values.firstWhere((e) => e.id.toString() == id).toJson(ref: false))";

    /// Clients such as cronet_http record through package:http_profile, into another list.
    PACKAGE_HTTP_REQUESTS: "Records of package:http_profile" in "dart:io", or ONLY_RUNNING,
    "(int since) => json.encode([for (final e in getHttpClientProfilingData())
      if ((e['_lastUpdateTime'] as int) >= since) _createHttpProfileRequestFromProfileMap(e, ref: true)])";

    PACKAGE_HTTP_REQUEST: "Records of package:http_profile" in "dart:io", or ONLY_RUNNING,
    "(String id) => _getHttpProfileRequest({'id': id})";

    RECORD_SOCKETS: "Socket records" in "dart:io", or ONLY_RUNNING,
    "(bool on) { if (on) _SocketProfile.start(); else _SocketProfile.pause(); return 'null'; }";

    CLEAR_SOCKETS: "Socket records" in "dart:io", or ONLY_RUNNING,
    "() { _SocketProfile.clear(); return 'null'; }";

    SOCKETS: "Socket records" in "dart:io", or ONLY_RUNNING,
    "() => _SocketProfile.toJson()";

    FILES: "Lists of files and processes" in "dart:io", or ONLY_RUNNING,
    "() => json.encode([for (final e in _FileResourceInfo.openFiles.values) e.fullValueMap])";

    PROCESSES: "Lists of files and processes" in "dart:io", or ONLY_RUNNING,
    "() => json.encode([for (final e in _SpawnedProcessResourceInfo.startedProcesses.values) e.fullValueMap])";
}

// These serve only VMs that lack a public means, so no probe asks for them.

/// Holds the console's variables where an id zone is not safe.
pub const ROOT_MAP: Template = Template {
    feature: "Console variables",
    library: "dart:async",
    code: "() => _RootZone._rootMap",
    fallback: None,
};

/// A list that an inactive port's handler keeps alive, with that port as its first element.
pub const ANCHOR: Template = Template {
    feature: "Keeping a result alive",
    library: "dart:isolate",
    code: "() { final held = <Object?>[]; \
        final dynamic port = RawReceivePort((_) => held, 'dart-dap'); \
        try { port._setActive(false); } catch (_) { port.close(); rethrow; } \
        return held..add(port); }",
    fallback: Some("a result may have to be evaluated again"),
};

/// As `DRIVER`, by public names alone. It cannot wake a future that the program has made, since
/// that one schedules its listeners in its own zone.
pub const PUBLIC_DRIVER: &str = "(Future Function() body, dynamic tell) {
  final outcome = <Object?>[];
  void settle(List<Object?> parts) => outcome.isEmpty ? outcome.addAll(parts) : tell(parts);
  List<void Function()>? tasks = [];
  final zone = Zone.current.fork(specification: ZoneSpecification(
    scheduleMicrotask: (_, parent, zone, task) =>
        tasks != null ? tasks!.add(() => zone.runGuarded(task)) : parent.scheduleMicrotask(zone, task)));
  try {
    zone.run(() => body().then((dynamic result) => settle([result.length == 1 ? 'gave' : 'threw', result[0]])));
    for (var at = 0; at < tasks.length; at++) tasks[at]();
  } finally {
    tasks = null;
  }
  return outcome;
}";
