// Loops through tables:
//
//   indices   2 0 3 0      table   a b c d      values   c a d a
//
// A short table is looked up by shuffles, and a long one by plain loads. No gather instruction is
// used: on the Skylake that was measured, one is slower than those.
#pragma once
#include "vector.hpp"

namespace gpupps {

// Keeps a value in a register, so that its loop is neither vectorised nor reordered.
template <class T>
INLINE T pinned(T value) {
  asm volatile("" : "+r"(value));
  return value;
}

// Calls f(place, index there). Eight indices are read ahead of what f stores, since some virtual
// machines let no load pass a store whose address is not yet known.
template <class Index, class F>
APART void each_index(const Index* indices, u64 count, F f) {
  u64 at = 0;
  for (; at + 8 <= count; at += 8) {
    u64 eight[8];
#pragma GCC unroll 8
    for (u32 k = 0; k < 8; k++) {
      eight[k] = pinned<u64>(indices[at + k]);
    }
#pragma GCC unroll 8
    for (u32 k = 0; k < 8; k++) {
      f(at + k, eight[k]);
    }
  }
  for (; at < count; at++) {
    f(at, indices[at]);
  }
}

// `count` is rounded up to whole vectors.
template <class T>
APART void gather(const T* table, const u32* indices, u64 count, T* out) {
  for (const u32* end = indices + count; indices < end; indices += LANES) {
#pragma GCC unroll 16
    for (u32 k = 0; k < LANES; k++) {
      out[k] = pinned(table[indices[k]]);
    }
    out += LANES;
  }
}

// The table's values at the masked entries of each row. Returns each column's sum.
APART inline Vec look_up_all(const u32* table, u32 mask, const Vec* rows, u32 count, Vec* out) {
  Vec sums{};
  for (const u32* row = (const u32*)rows; count--; row += LANES) {
    Vec values{};
#pragma GCC unroll 8
    for (u32 lane = 0; lane < LANES; lane += 2) {
      const u64 two = pinned(load<u64>(row + lane) & (mask | u64(mask) << 32));
      values[lane] = table[u32(two)];
      values[lane + 1] = table[two >> 32];
    }
    sums += values;
    *out++ = values;
  }
  return sums;
}

#if BYTE_TABLES
// A table of up to 128 numbers as planes of their bytes, so that one shuffle serves four rows.
struct BytePlanes {
  static constexpr u32 MOST = 128;
  alignas(64) u8 planes[4][MOST];
  u32 count;  // of planes in use

  // The table is padded with 0.
  void set(const u32* values, u32 size) {
    __builtin_memset(planes, 0, sizeof planes);
    u32 all = 0;
    for (u32 at = 0; at < size; at++) {
      all |= values[at];
      for (u32 plane = 0; plane < 4; plane++) {
        planes[plane][at] = values[at] >> 8 * plane;
      }
    }
    count = all >> 24 ? 4 : all >> 16 ? 3 : all >> 8 ? 2 : 1;
    for (u32 plane = 0; plane < count; plane++) {
      prepare_bytes(planes[plane], MOST);
    }
  }

  // The values at the low bits of `rows`, whose number is rounded up to a multiple of 4.
  template <u32 SIZE>
  APART void look_up(const Vec* rows, u32 size, Vec* out) const {
    for (const Vec* end = rows + size; rows < end; rows += 4) {
      constexpr u32 MASK = SIZE - 1;
      const Bytes index =
          narrow(narrow(rows[0] & MASK, rows[1] & MASK), narrow(rows[2] & MASK, rows[3] & MASK));
      auto plane = [&](u32 k) { return lookup_bytes<SIZE>(planes[k], index); };
      const Two<Halves> low = zip(plane(0), count > 1 ? plane(1) : Bytes{});
      Two<Halves> high{};
      if (count > 2) {
        high = zip(plane(2), count > 3 ? plane(3) : Bytes{});
      }
      const Two<Vec> front = zip(low.first, high.first);
      const Two<Vec> back = zip(low.second, high.second);
      out[0] = front.first;
      out[1] = front.second;
      out[2] = back.first;
      out[3] = back.second;
      out += 4;
    }
  }
};
#endif

#if defined(__AVX512F__)
// A table of numbers under 2^16. One shuffle reaches twice as many of them, and serves two rows.
struct HalfTable {
  alignas(64) u16 halves[SHUFFLED];
  bool fits;

  // The table is padded with 0.
  void set(const u32* values, u32 size) {
    u32 all = 0;
    for (u32 at = 0; at < SHUFFLED; at++) {
      all |= at < size ? values[at] : 0;
      halves[at] = at < size ? values[at] : 0;
    }
    fits = !(all >> 16);
  }

  // The values at the low bits of `rows`, whose number is rounded up to an even one.
  template <u32 SIZE>
  INLINE void look_up(const Vec* rows, u32 size, Vec* out) const {
    for (u32 row = 0; row < size; row += 2) {
      const Vec index = (rows[row] & 0xFFFF) | rows[row + 1] << 16;
      const Vec both = (Vec)lookup<SIZE>(halves, (Halves)index);
      out[row] = both & 0xFFFF;
      out[row + 1] = both >> 16;
    }
  }
};
#endif

constexpr bool shuffled(u32 size) { return size && size <= SHUFFLED; }

// Calls use(row, the table's values at indices(row)). If SIZE is one that is shuffled, it
// bounds the table, which is padded to it.
template <u32 SIZE, class T, class Indices, class Use>
INLINE void each_lookup(const T* table, u64 rows, Indices indices, Use use) {
  if constexpr (shuffled(SIZE)) {
    for (u64 row = 0; row < rows; row++) {
      Vec values = lookup<SIZE>(table, indices(row));
      use(row, (const T*)&values);
    }
  } else {
    constexpr u64 BATCH = 32;
    Vec places[BATCH];
    alignas(64) T values[BATCH * LANES];
    for (u64 first = 0; first < rows; first += BATCH) {
      u64 count = least(BATCH, rows - first);
      for (u64 row = 0; row < count; row++) {
        places[row] = indices(first + row);
      }
      gather(table, (const u32*)places, count * LANES, values);
      for (u64 row = 0; row < count; row++) {
        use(first + row, values + row * LANES);
      }
    }
  }
}

}  // namespace gpupps
