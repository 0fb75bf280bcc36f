// A server that calls itself twice a second, to try `:http`, `:sockets` and hot reload on.
import 'dart:convert';
import 'dart:io';

String reply(int count) => jsonEncode({'answer': 'pong $count'});

Future<void> main() async {
  final server = await HttpServer.bind(InternetAddress.loopbackIPv4, 0);
  var count = 0;
  server.listen((request) => request.response
    ..headers.contentType = ContentType.json
    ..write(reply(++count))
    ..close());

  final client = HttpClient();
  while (true) {
    final request = await client.get(server.address.host, server.port, '/ping');
    final body = await utf8.decodeStream(await request.close());
    print(jsonDecode(body)['answer']);
    await Future.delayed(const Duration(milliseconds: 500));
  }
}
