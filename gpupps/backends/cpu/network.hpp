// Sorting networks that sort every lane of a column of vectors at once. A step orders two whole
// rows, whatever they hold, so there is no branch:
//
//   rows[i]   5 1 8 2      ->      3 1 4 2
//   rows[j]   3 7 4 6              5 7 8 6
//
// Up to 32 rows are sorted in registers. Longer runs are then joined by bitonic merges.
#pragma once
#include "vector.hpp"

namespace gpupps {

constexpr u32 LAST = ~0u;  // sorts after every member

// Batcher's odd-even merge sort of up to 32 rows. It goes depth first, so that the rows of any
// stretch of steps fit in 16 registers.
struct MergeNetwork {
  u32 size;
  u32 count = 0;
  u32 low[192] = {};
  u32 high[192] = {};

  constexpr explicit MergeNetwork(u32 size) : size(size) { sort(0, 32); }

  constexpr void step(u32 i, u32 j) {
    if (j < size) {
      low[count] = i;
      high[count++] = j;
    }
  }

  constexpr void sort(u32 first, u32 span) {
    if (span > 1) {
      sort(first, span / 2);
      sort(first + span / 2, span / 2);
      if (first + span / 2 < size) {
        merge(first, span, 1);
      }
    }
  }

  // Of every `stride`th row: merge the even ones, and the odd ones, and then order neighbours.
  constexpr void merge(u32 first, u32 span, u32 stride) {
    if (2 * stride == span) {
      return step(first, first + stride);
    }
    merge(first, span, 2 * stride);
    merge(first + stride, span, 2 * stride);
    for (u32 row = first + stride; row + stride < first + span; row += 2 * stride) {
      step(row, row + stride);
    }
  }
};

template <u32 SIZE>
void sort_in_registers(Vec* rows) {
  static constexpr MergeNetwork network(SIZE);
#pragma GCC unroll 192
  for (u32 k = 0; k < network.count; k++) {
    order(rows[network.low[k]], rows[network.high[k]]);
  }
}

template <u32 SIZE = 32>
INLINE void sort_few(Vec* rows, u32 size) {
  constexpr u32 SMALLER = SIZE - (SIZE > 24 ? 4 : 2);
  if constexpr (SIZE > 2) {
    if (size <= SMALLER) {
      return sort_few<SMALLER>(rows, size);
    }
  }
  sort_in_registers<SIZE>(rows);
}

// log2(WAYS) levels of a bitonic merge, in registers. The first pass of a merge
// mirrors the upper half, which joins two rising runs.
template <u32 WAYS, bool MIRROR>
INLINE void merge_pass(Vec* rows, u64 stride, u32 size) {
  for (u64 at = 0; at / stride * stride * WAYS < size; at++) {
    const u64 first = at % stride;
    Vec v[WAYS];
    Vec* part = rows + (at - first) * WAYS;
    auto row = [&](u32 k) -> Vec& {
      return part[k * stride + (MIRROR && k >= WAYS / 2 ? stride - 1 - first : first)];
    };
#pragma GCC unroll 16
    for (u32 k = 0; k < WAYS; k++) {
      v[k] = row(k);
    }
#pragma GCC unroll 4
    for (u32 level = 1; level <= u32(__builtin_ctz(WAYS)); level++) {
#pragma GCC unroll 16
      for (u32 k = 0; k < WAYS; k++) {
        if (!(k & WAYS >> level)) {
          order(v[k], v[MIRROR && level == 1 ? WAYS - 1 - k : k + (WAYS >> level)]);
        }
      }
    }
#pragma GCC unroll 16
    for (u32 k = 0; k < WAYS; k++) {
      row(k) = v[k];
    }
  }
}

// How many of a merge's levels to do in the next pass. Four take 16 registers, which only AVX-512
// can spare, and no pass is left with just one.
constexpr u32 levels_in_pass(u32 levels) {
  if (levels == 2) {
    return 2;
  }
  if (LANES == 16 && levels % 3 && levels != 5) {
    return 4;
  }
  return levels == 4 ? 2 : 3;
}

// Rows from `size` to the end of the span hold LAST, so parts that lie wholly there are left alone.
// Strides are constants, which spares the arithmetic of addresses.
template <u32 LEVELS, bool MIRROR>
void merge(Vec* rows, u32 size) {
  constexpr u32 NOW = levels_in_pass(LEVELS);
  merge_pass<1 << NOW, MIRROR>(rows, 1 << (LEVELS - NOW), size);
  if constexpr (LEVELS > NOW) {
    merge<LEVELS - NOW, false>(rows, size);
  }
}

constexpr u32 MOST_LEVELS = 13;

// The least power of two that holds `size`, from 32 on.
INLINE u32 room_for(u32 size) {
  u32 span = 32;
  while (span < size) {
    span *= 2;
  }
  return span;
}

template <u32 LEVELS>
void sort_span(Vec* rows, u32 size) {
  if constexpr (LEVELS == 5) {
    sort_few(rows, size);
  } else {
    constexpr u32 HALF = 1 << (LEVELS - 1);
    sort_span<LEVELS - 1>(rows, least(size, HALF));
    if (size <= HALF) {
      return;
    }
    sort_span<LEVELS - 1>(rows + HALF, size - HALF);
    merge<LEVELS, true>(rows, size);
  }
}

// `rows` needs room_for(size) rows.
INLINE void sort(Vec* rows, u32 size) {
  const u32 end = size > 32 ? room_for(size) : least(size + 3, 32u);
  for (u32 row = size; row < end; row++) {
    rows[row] = splat(LAST);
  }
  if (size <= 32) {
    sort_span<5>(rows, size);
  } else {
    sort_span<MOST_LEVELS>(rows, size);
  }
}

}  // namespace gpupps
