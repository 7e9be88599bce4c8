// Sorting networks that sort every lane of a column of vectors at once.
#pragma once
#include "vector.hpp"

namespace gpupps {

constexpr u32 LAST = ~0u;  // sorts after every member

// Batcher's merge exchange (Knuth, volume 3, algorithm 5.2.2M), worked out while compiling.
struct Network {
  u32 count = 0, low[192] = {}, high[192] = {};

  constexpr explicit Network(u32 size) {
    u32 top = 1;
    while (2 * top < size) top *= 2;
    for (u32 p = top; p; p /= 2)
      for (u32 q = top, r = 0, d = p; d; d = q - p, q /= 2, r = p)
        for (u32 i = 0; i + d < size; i++)
          if ((i & p) == r) low[count] = i, high[count++] = i + d;
  }
};

template <u32 SIZE> void sort_in_registers(Vec* rows) {
  static constexpr Network network(SIZE);
  Vec v[SIZE];
#pragma GCC unroll 32
  for (u32 row = 0; row < SIZE; row++) v[row] = rows[row];
#pragma GCC unroll 192
  for (u32 k = 0; k < network.count; k++) order(v[network.low[k]], v[network.high[k]]);
#pragma GCC unroll 32
  for (u32 row = 0; row < SIZE; row++) rows[row] = v[row];
}

template <u32 SIZE = 32> INLINE void sort_few(Vec* rows, u32 size) {
  constexpr u32 SMALLER = SIZE - (SIZE > 24 ? 4 : 2);
  if constexpr (SIZE > 2)
    if (size <= SMALLER) return sort_few<SMALLER>(rows, size);
  sort_in_registers<SIZE>(rows);
}

// log2(WAYS) levels of a bitonic merge of `span` rows, in registers. The first pass of a merge
// mirrors the upper half, which joins two rising runs.
template <u32 WAYS, bool MIRROR> void merge_pass(Vec* rows, u32 span) {
  const u64 stride = span / WAYS;
  for (u64 first = 0; first < stride; first++) {
    Vec v[WAYS];
    auto row = [&](u32 k) -> Vec& { return rows[k * stride + (MIRROR && k >= WAYS / 2 ? stride - 1 - first : first)]; };
#pragma GCC unroll 16
    for (u32 k = 0; k < WAYS; k++) v[k] = row(k);
#pragma GCC unroll 4
    for (u32 level = 1; level <= u32(__builtin_ctz(WAYS)); level++)
#pragma GCC unroll 16
      for (u32 k = 0; k < WAYS; k++)
        if (!(k & WAYS >> level)) order(v[k], v[MIRROR && level == 1 ? WAYS - 1 - k : k + (WAYS >> level)]);
#pragma GCC unroll 16
    for (u32 k = 0; k < WAYS; k++) row(k) = v[k];
  }
}

// Rows from `size` to `span` hold LAST, so parts that lie wholly there are left alone.
template <bool MIRROR> void merge(Vec* rows, u32 span, u32 size) {
  u32 levels = lowest(span), ways = levels == 2 ? 4 : LANES == 16 && levels % 3 ? (levels == 5 ? 8 : 16) : 8;
  if (LANES < 16 && levels == 4) ways = 4;
  if (ways == 16) merge_pass<16, MIRROR>(rows, span);
  else if (ways == 8) merge_pass<8, MIRROR>(rows, span);
  else merge_pass<4, MIRROR>(rows, span);
  for (u32 part = span / ways, first = 0; part > 1 && first < size; first += part)
    merge<false>(rows + first, part, least(part, size - first));
}

INLINE u32 room_for(u32 size) {
  u32 span = 32;
  while (span < size) span *= 2;
  return span;
}

inline void sort_span(Vec* rows, u32 span, u32 size) {
  if (span == 32) return sort_few(rows, size);
  sort_span(rows, span / 2, least(size, span / 2));
  if (size <= span / 2) return;
  sort_span(rows + span / 2, span / 2, size - span / 2);
  merge<true>(rows, span, size);
}

// `rows` needs room_for(size) rows.
INLINE void sort(Vec* rows, u32 size) {
  for (u32 row = size, end = size > 32 ? room_for(size) : least(size + 3, 32u); row < end; row++) rows[row] = splat(LAST);
  sort_span(rows, room_for(size), size);
}

}  // namespace gpupps
