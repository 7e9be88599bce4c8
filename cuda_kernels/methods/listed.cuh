// gpupps/methods/listed.py. One uniform picks a listed sample, by binary search.
//
//   table   | cumulated chance, member, member, ... | cumulated chance, member, member, ... | ...
#pragma once
#include "../draw.cuh"

namespace gpupps::listed {

struct Method {
  static INLINE u64 scratch(u64, u64) { return 0; }

  static INLINE u64 uniforms(u64, u64) { return 1; }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    const u64* rows = turn.template table<u64>();
    u64 width = turn.wanted + 1;
    u64 point = turn.uniform(0) >> 11;
    u64 row = 0;
    for (u64 span = turn.draw.pool->table.size / width; span > 1; span -= span / 2) {
      row += rows[(row + span / 2 - 1) * width] <= point ? span / 2 : 0;
    }
    for (u32 place = 1; place < width; place++) {
      turn.take(rows[row * width + place]);
    }
  }
};

}  // namespace gpupps::listed
