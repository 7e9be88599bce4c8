// gpupps/methods/brewer.py. Each step draws one of the members left, with chances that depend on
// how many steps remain.
//
//   scratch   | weights, 0 once taken | members | ends: the cumulated chances |
#pragma once
#include "../draw.cuh"

namespace gpupps::brewer {

struct Method {
  static INLINE u64 scratch(u64 size, u64) { return 3 * size; }

  static INLINE u64 uniforms(u64, u64 wanted) { return wanted; }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    auto weights = turn.template scratch<i64>();
    auto members = turn.template scratch<i64>(turn.size);
    auto ends = turn.template scratch<double>(2 * turn.size);
    u32 count = 0;
    for (u32 member = 0; member < turn.size; member++) {
      weights[count] = turn.weight(member);
      members[count] = member;
      count += weights[count] > 0;
    }
    i64 rest = turn.total;
    for (u32 step = 0; step < turn.wanted; step++) {
      i64 left = turn.wanted - step;
      for (u32 at = 0; at < count; at++) {
        ends[at] = double(weights[at]) * double(rest - weights[at]) /
                   double(most<i64>(rest - left * weights[at], 1));
      }
      double sum = 0;
      for (u32 at = 0; at < count; at++) {
        sum += ends[at];
        ends[at] = sum;
      }
      double point = unit_interval(turn.uniform(step)) * sum;
      u64 chosen = 0;
      for (u32 at = 0; at + 1 < count; at++) {
        chosen += ends[at] <= point;
      }
      turn.take_if(members[chosen], true);
      rest -= weights[chosen];
      weights[chosen] = 0;
    }
  }
};

}  // namespace gpupps::brewer
