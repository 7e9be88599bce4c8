// gpupps/methods/rejective.py. One walk down the pool takes each member with a chance that depends
// on how many are still wanted. The initial draw's table comes with the pool; others are made here.
//
//   scratch   | ratios | member 0: a chance for 0, 1, ... wanted left | member 1 | ...
#pragma once
#include "../draw.cuh"

namespace gpupps::rejective {

// One member's row of `chances`, which also moves the ratios on past it.
template <class Store>
INLINE void chances(double odds, Scratch<double> ratios, u32 most, Store store) {
  double skip = 1;
  for (u32 k = 0; k < most; k++) {
    double ratio = ratios[k];
    double summed = ratio + odds;
    store(k + 1, odds > 0 ? odds / summed : 0);
    if (odds > 0) {
      ratios[k] = summed * skip;
      skip = ratio / summed;
    }
  }
}

struct Method {
  static INLINE u64 scratch(u64 size, u64 most) { return (size + 1) * (most + 1); }

  static INLINE u64 uniforms(u64 size, u64) { return size; }

  template <class Turn, class Table>
  static INLINE void walk(Turn& turn, Table take) {
    u64 left = turn.wanted;
    for (u32 member = 0; member < turn.size && left; member++) {
      bool taken = unit_interval(turn.uniform(member)) < take[member * (turn.wanted + 1) + left];
      turn.take_if(member, taken);
      left -= taken;
    }
  }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    if (const double* table = turn.template table<double>()) {
      return walk(turn, table);
    }
    u64 depth = turn.wanted + 1;
    auto ratios = turn.template scratch<double>();
    auto take = turn.template scratch<double>(depth);
    for (u32 k = 0; k < depth; k++) {
      ratios[k] = 0;
    }
    for (u32 member = turn.size; member--;) {
      chances(i64(turn.weight(member)), ratios, turn.wanted,
              [&](u32 k, double chance) { take[member * depth + k] = chance; });
    }
    walk(turn, take);
  }
};

}  // namespace gpupps::rejective
