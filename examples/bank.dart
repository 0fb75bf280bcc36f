class Account {
  Account(this.owner, this.balance);

  final String owner;
  int balance;
  final history = <int>[];
}

int fee() => 25;

int rent() => 900;

void pay(Account account, int cents) {
  account.balance -= cents;
  account.history.add(-cents);
}

Future<int> limitOf(Account account) async => account.balance ~/ 2;

void main() {
  final mine = Account('ann', 1000), yours = Account('bo', 500);
  pay(yours, fee());
  pay(mine, rent() + fee());
  print('Left: ${mine.balance} and ${yours.balance}');
}
