// gpupps/methods/with_replacement.py. Each draw is a binary search of the cumulated weights.
//
//   scratch   | by member: the weight before it | by member: its hits so far |
#pragma once
#include "../draw.cuh"

namespace gpupps::with_replacement {

struct Method {
  static INLINE u64 scratch(u64 size, u64) { return 2 * size; }

  static INLINE u64 uniforms(u64, u64 wanted) { return wanted; }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    auto before = turn.template scratch<u64>();
    auto hits = turn.template scratch<u64>(turn.size);
    u64 sum = 0;
    for (u32 member = 0; member < turn.size; member++) {
      before[member] = sum;
      sum += turn.weight(member);
      hits[member] = 0;
    }
    for (u32 step = 0; step < turn.wanted; step++) {
      u64 point = mul_high(turn.uniform(step), turn.total);
      u32 member = 0;
      for (u32 span = turn.size; span > 1; span -= span / 2) {
        member += span / 2 & -u32(before[member + span / 2] <= point);
      }
      hits[member]++;
      turn.take(member, hits[member]);
    }
  }
};

}  // namespace gpupps::with_replacement
