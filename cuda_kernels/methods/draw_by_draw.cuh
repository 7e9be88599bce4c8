// gpupps/methods/draw_by_draw.py, with a tree of partial sums in place of the cumulated weights.
#pragma once
#include "../draw.cuh"

namespace gpupps::draw_by_draw {

struct Method {
  static INLINE u64 scratch(u64 size, u64) { return 4 * size; }
  static INLINE u64 uniforms(u64, u64 wanted) { return wanted; }

  template <class Turn> static INLINE void draw(Turn& turn) {
    auto sums = turn.template scratch<u64>();  // node k has the children 2k and 2k + 1
    u32 leaves = 1;
    while (leaves < turn.size) leaves *= 2;
    for (u32 leaf = 0; leaf < leaves; leaf++) sums[leaves + leaf] = leaf < turn.size ? turn.weight(leaf) : 0;
    for (u32 node = leaves - 1; node; node--) sums[node] = sums[2 * node] + sums[2 * node + 1];
    for (u32 step = 0; step < turn.wanted; step++) {
      u64 point = mul_high(turn.uniform(step), sums[1]);
      u32 node = 1;
      while (node < leaves) {
        u64 left = sums[2 * node], right = point >= left;
        point -= left & -right, node = 2 * node + right;
      }
      turn.take_if(node - leaves, true);
      for (u64 weight = sums[node]; node; node /= 2) sums[node] -= weight;
    }
  }
};

}  // namespace gpupps::draw_by_draw
