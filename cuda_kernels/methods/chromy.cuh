// gpupps/methods/chromy.py. Going round the pool from a member chosen by weight, the hits so far
// are the whole part of the expected hits so far, or one more:
//
//   expected   0.4   0.7   1.2   1.9   2.0      `fraction` is the decimals, times the total
//   ahead       .     x     .     x     .
//   hits        0     1     0     1     0
#pragma once
#include "../draw.cuh"

namespace gpupps::chromy {

struct Method {
  static INLINE u64 scratch(u64, u64) { return 0; }

  static INLINE u64 uniforms(u64 size, u64) { return 1 + size; }

  template <class Turn>
  static INLINE u32 start(Turn& turn) {
    const u64 point = mul_high(turn.uniform(0), turn.total);
    u32 member = 0;
    for (u64 end = turn.weight(0); end <= point; end += turn.weight(member)) {
      member++;
    }
    return member;
  }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    u32 member = start(turn);
    u64 before = 0;
    bool was_ahead = false;
    for (u32 step = 0; step < turn.size; step++) {
      const u64 expected = before + turn.wanted * turn.weight(member);
      const u64 whole = turn.draw.hits ? expected / turn.total : expected >= turn.total;
      const u64 fraction = expected - whole * turn.total;
      const u64 uniform = turn.uniform(1 + step);
      // If the fraction fell the first of these is false, and if it rose the second is true.
      const bool gets_ahead = before + mul_high(uniform, turn.total - before) < fraction;
      const bool stays_ahead = mul_high(uniform, before) < fraction;
      const bool ahead = gets_ahead | (was_ahead & stays_ahead);
      const u32 hits = whole + ahead - was_ahead;
      if (!turn.draw.hits) {
        turn.take_if(member, hits);
      } else if (hits) {
        turn.take(member, hits);
      }
      before = fraction;
      was_ahead = ahead;
      member = member + 1 < turn.size ? member + 1 : 0;
    }
  }
};

}  // namespace gpupps::chromy
