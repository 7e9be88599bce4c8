// The operations of vector.hpp, for any processor.
#pragma once
#include "plain.hpp"

namespace gpupps {

#if defined(__SSE2__)
INLINE Wide multiply(Wide a, Wide b) { return (Wide)_mm_mul_epu32((__m128i)a, (__m128i)b); }

INLINE Vec swapped(Vec v) { return Vec{v[0], v[2], v[1], v[3]}; }

INLINE Product product(Vec v, u32 factor) {
  const auto even = (__m128)multiply((Wide)v, (Wide)splat(factor));
  const auto odd = (__m128)multiply(high_halves((Wide)v), (Wide)splat(factor));
  return {(Vec)_mm_shuffle_ps(even, odd, 0xDD), (Vec)_mm_shuffle_ps(even, odd, 0x88)};
}
#else
INLINE Vec swapped(Vec v) { return v; }

INLINE Product product(Vec v, u32 factor) {
  Vec high;
  for (u32 lane = 0; lane < LANES; lane++) {
    high[lane] = u64(v[lane]) * factor >> 32;
  }
  return {high, v * factor};
}

INLINE Wide multiply(Wide a, Wide b) {
  return Wide{u64(u32(a[0])) * u32(b[0]), u64(u32(a[1])) * u32(b[1])};
}
#endif

INLINE Vec interleave(Wide even, Wide odd) { return (Vec)((even & 0xFFFFFFFF) | odd << 32); }

INLINE u32 mask_of(Vec v) { return (v[0] & 1) | (v[1] & 2) | (v[2] & 4) | (v[3] & 8); }

INLINE u32 at_least(Vec a, Vec b) { return mask_of((Vec)(a >= b)); }

INLINE u32 at_least(Wide a, Wide b) { return (a[0] >= b[0]) | (a[1] >= b[1]) << 1; }

INLINE u32 overlapping(Vec a, Vec b) { return mask_of((Vec)((a & b) != 0)); }

INLINE u32 append(u32* to, u32 mask, Vec v) {
  u32 count = 0;
  for (u32 lane = 0; lane < LANES; lane++) {
    to[count] = v[lane];
    count += mask >> lane & 1;
  }
  return count;
}

INLINE Wide evens(Wide a, Wide b) { return Wide{a[0], b[0]}; }

INLINE Wide odds(Wide a, Wide b) { return Wide{a[1], b[1]}; }

INLINE Vec widen(const u16* from) { return Vec{from[0], from[1], from[2], from[3]}; }

INLINE Two<Wide> zip(Vec a, Vec b) {
  return {(Wide)Vec{a[0], b[0], a[1], b[1]}, (Wide)Vec{a[2], b[2], a[3], b[3]}};
}

}  // namespace gpupps
