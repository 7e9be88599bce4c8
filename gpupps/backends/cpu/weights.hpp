// A pool's weights as tables for vectors. They are padded to a power of two, so that an index of
// all ones, which is that of LAST, has the weight 0.
//
//   index   0    1   ...  size - 1  ...  index_mask
//   low     w0   w1  ...  w         ...  0
#pragma once
#include "indexing.hpp"
#include "network.hpp"
#include "recipe.cuh"

namespace gpupps {

struct Weights {
  u64* wide;  // only if the total does not fit 31 bits
  u32* low;   // the low halves
  u32* high;  // the high ones, only if `wide` is and the table is shuffled
#if BYTE_TABLES
  BytePlanes bytes;  // of `low`, if it is short
#endif
  const Pool* pool = nullptr;
  u32 index_mask = 0;

  static u32 mask_for(u64 size) { return room_for(size + 1) - 1; }

  Weights(u64 size, Arena& arena)
      : wide(arena.take<u64>(mask_for(size) + 1)),
        low(arena.take<u32>(mask_for(size) + 1 + SHUFFLED)),
        high(arena.take<u32>(SHUFFLED)) {}

  INLINE void use(const Pool* next) {
    if (next == pool) {
      return;
    }
    pool = next;
    index_mask = mask_for(pool->members.size);
    const u64* weights = pool->weights.data();
    const u64 size = pool->members.size;
    for (u64 at = 0; at < size; at++) {
      low[at] = weights[at];
    }
    low[index_mask] = 0;
#if BYTE_TABLES
    if (index_mask < BytePlanes::MOST) {
      bytes.set(low, size);
    }
#endif
    if (fits()) {
      return;
    }
    for (u64 at = 0; at < size; at++) {
      wide[at] = weights[at];
    }
    wide[index_mask] = 0;
    if (index_mask >= SHUFFLED) {
      return;
    }
    for (u64 at = 0; at < size; at++) {
      high[at] = weights[at] >> 32;
    }
    high[index_mask] = 0;
  }

  INLINE bool fits() const { return pool->total < 1u << 31; }
};

}  // namespace gpupps
