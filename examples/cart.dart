enum Size { small, large }

class Item {
  Item(this.name, this.size, this.cents);

  final String name;
  final Size size;
  final int cents;
}

int total(List<Item> items, Map<String, int> coupons) {
  final subtotal = items.fold<int>(0, (sum, item) => sum + item.cents);
  final discount = coupons['WELCOME'] ?? 0;
  return subtotal - discount;
}

Future<void> main() async {
  final items = [Item('tea', Size.large, 350), Item('scone', Size.small, 275)];
  await Future.delayed(const Duration(milliseconds: 1));
  print('To pay: ${total(items, {'WELCOME': 100})} cents');
}
