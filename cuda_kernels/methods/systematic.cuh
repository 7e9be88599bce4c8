// gpupps/methods/systematic.py. Evenly spaced points fall on the weights, in the pool's own order:
//
//   | 0 |   1   | 2 |    3    | 4 |      an accumulator gains wanted·weight at each member,
//         ^             ^                and a point lies wherever it passes the total
#pragma once
#include "../draw.cuh"

namespace gpupps::systematic {

struct Method {
  static INLINE u64 scratch(u64, u64) { return 0; }

  static INLINE u64 uniforms(u64, u64) { return 1; }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    u64 acc = mul_high(turn.uniform(0), turn.total);
    for (u32 member = 0; member < turn.size; member++) {
      acc += turn.wanted * turn.weight(member);
      bool hit = acc >= turn.total;
      if (!turn.draw.hits) {
        turn.take_if(member, hit);
        acc -= turn.total & -u64(hit);
      } else if (hit) {
        turn.take(member, acc / turn.total);
        acc %= turn.total;
      }
    }
  }
};

}  // namespace gpupps::systematic
