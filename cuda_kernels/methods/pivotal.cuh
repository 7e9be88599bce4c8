// gpupps/methods/pivotal.py. In a random order, each member duels with the one that carries what is
// left of the earlier chances. The order is shuffled as it is used:
//
//   scratch   | met already | step | still to be met |
#pragma once
#include "../draw.cuh"

namespace gpupps::pivotal {

struct Method {
  static INLINE u64 scratch(u64 size, u64) { return size; }

  static INLINE u64 uniforms(u64 size, u64) { return 2 * size; }

  // Coin tosses cannot be predicted, so this chooses with a mask instead of a branch.
  static INLINE u64 choose(bool first, u64 a, u64 b) { return b ^ ((a ^ b) & -u64(first)); }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    auto order = turn.template scratch<u64>();
    for (u32 member = 0; member < turn.size; member++) {
      order[member] = member;
    }
    u64 carrier = 0;
    u64 carried = 0;
    u64 total = turn.total;
    for (u32 step = 0; step < turn.size; step++) {
      u64 other = step + mul_high(turn.uniform(2 * step), turn.size - step);
      u64 member = order[other];
      order[other] = order[step];
      u64 own = turn.wanted * turn.weight(member);
      u64 both = carried + own;
      bool full = both >= total;
      u64 point = mul_high(turn.uniform(2 * step + 1), choose(full, 2 * total - both, both));
      bool wins = point < choose(full, total - carried, own);
      turn.take_if(choose(wins, member, carrier), full);
      carrier = choose(wins != full, member, carrier);
      carried = both - choose(full, total, 0);
    }
  }
};

}  // namespace gpupps::pivotal
