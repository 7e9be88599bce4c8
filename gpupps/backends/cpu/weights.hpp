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
#elif defined(__AVX512F__)
  HalfTable halves;  // likewise
#endif
  const Pool* pool = nullptr;
  u32 index_mask = 0;
  u32 stretch = 1;  // so many members in a row can hold one point at most

  static u32 mask_for(u64 size) { return room_for(size + 1) - 1; }

  Weights(u64 size, Arena& arena)
      : wide(arena.take<u64>(mask_for(size) + 1)),
        low(arena.take<u32>(mask_for(size) + 1 + SHUFFLED)),
        high(arena.take<u32>(SHUFFLED)) {}

  INLINE void use(const Pool* next, bool initial) {
    if (next == pool) {
      return;
    }
    pool = next;
    index_mask = mask_for(pool->members.size);
    const u64* weights = pool->weights.data();
    const u64 size = pool->members.size;
    u32 largest = 1;
    for (u64 at = 0; at < size; at++) {
      low[at] = weights[at];
      largest = most(largest, low[at]);
    }
    stretch = initial && fits() ? most<u64>(pool->total / (pool->wanted * largest), 1) : 1;
    low[index_mask] = 0;
#if BYTE_TABLES
    if (index_mask < BytePlanes::MOST) {
      bytes.set(low, size);
    }
#elif defined(__AVX512F__)
    if (index_mask > 31 && index_mask < SHUFFLED) {
      halves.set(low, size);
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

  // The low halves at the entries of some rows, for a table whose index_mask is TABLE - 1.
  template <u32 TABLE>
  INLINE void look_up(const Vec* rows, u32 size, Vec* found) const {
#if BYTE_TABLES
    if constexpr (TABLE <= BytePlanes::MOST) {
      return bytes.look_up<TABLE>(rows, size, found);
    }
#elif defined(__AVX512F__)
    if (TABLE > 32 && halves.fits) {
      return halves.look_up<TABLE>(rows, size, found);
    }
#endif
    if constexpr (shuffled(TABLE)) {
      for (u32 row = 0; row < size; row++) {
        found[row] = lookup<TABLE>(low, rows[row]);
      }
    } else {
      look_up_all(low, TABLE - 1, rows, size, found);
    }
  }

  INLINE bool fits() const { return pool->total < 1u << 31; }
};

}  // namespace gpupps
