import 'dart:isolate';

class Cell {
  Cell(this.n) : label = 'cell $n';
  final int n;
  final String label;

  @override
  String toString() => 'Cell(n: $n, label: $label)';
}

bool looping = true;
int depth = 3000;

int descend(int n) {
  if (n > 0) return descend(n - 1) + 1;
  for (;;) {
    n--; // @bottom
  }
}

void loop(int length) {
  final cells = List.generate(length, Cell.new), numbers = List.generate(length, (n) => n);
  var sum = 0;
  for (var i = 0; looping; i++) {
    sum += i; // @loop
  }
  print([sum, cells.length, numbers.length]);
}

class Account {
  int balance = 0;
}

void pay(Account mine, Account other) {
  for (;;) {
    print(mine.balance); // @round
    for (var i = 0; i < 300; i++) {
      other.balance += i; // @write
    }
  }
}

Future<void> main(List<String> args) async {
  final size = int.parse(args[1]);
  if (args[0] == 'pay') pay(Account(), Account());
  if (args[0] == 'loop') {
    loop(size);
    descend(depth);
  }
  print('begin');
  for (var i = 0; i < size; i++) {
    if (args[0] == 'print') print('line $i of the program');
    if (args[0] == 'isolates') await Isolate.run(() => i);
  }
  print('end'); // @end
}
