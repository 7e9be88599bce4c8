// The operations of vector.hpp, in AVX2.
#pragma once
#include "plain.hpp"

namespace gpupps {

INLINE Wide multiply(Wide a, Wide b) { return (Wide)_mm256_mul_epu32((__m256i)a, (__m256i)b); }

INLINE Vec interleave(Wide even, Wide odd) {
  return (Vec)_mm256_blend_epi32((__m256i)even, (__m256i)(odd << 32), 0xAA);
}

INLINE u32 at_least(Vec a, Vec b) { return _mm256_movemask_ps((__m256)(a >= b)); }

INLINE u32 at_least(Wide a, Wide b) { return _mm256_movemask_pd((__m256d)(a >= b)); }

INLINE u32 overlapping(Vec a, Vec b) { return _mm256_movemask_ps((__m256)((a & b) == 0)) ^ 0xFF; }

struct Packings {  // for each mask, its lanes in turn, a byte each
  u64 lanes[256] = {};

  constexpr Packings() {
    for (u32 mask = 0; mask < 256; mask++) {
      for (u32 lane = 8; lane--;) {
        if (mask >> lane & 1) {
          lanes[mask] = lanes[mask] << 8 | lane;
        }
      }
    }
  }
};

inline constexpr Packings PACKINGS;

INLINE u32 append(u32* to, u32 mask, Vec v) {
  __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKINGS.lanes[mask]));
  store(to, _mm256_permutevar8x32_epi32((__m256i)v, lanes));
  return popcount(mask);
}

template <u32 SIZE>
INLINE Vec lookup(const u32* table, Vec index) {
  if constexpr (SIZE == 8) {
    return (Vec)_mm256_permutevar8x32_epi32(load<__m256i>(table), (__m256i)index);
  } else {
    return (Vec)_mm256_blendv_ps((__m256)lookup<SIZE / 2>(table, index),
                                 (__m256)lookup<SIZE / 2>(table + SIZE / 2, index),
                                 (__m256)(index << (32 - __builtin_ctz(SIZE))));
  }
}

INLINE Wide evens(Wide a, Wide b) { return (Wide)_mm256_unpacklo_epi64((__m256i)a, (__m256i)b); }

INLINE Wide odds(Wide a, Wide b) { return (Wide)_mm256_unpackhi_epi64((__m256i)a, (__m256i)b); }

INLINE Vec widen(const u16* from) { return (Vec)_mm256_cvtepu16_epi32(load<__m128i>(from)); }

INLINE Vec swapped(Vec v) { return (Vec)_mm256_shuffle_epi32((__m256i)v, 0xD8); }

INLINE Product product(Vec v, u32 factor) {
  const auto even = (__m256)multiply((Wide)v, (Wide)splat(factor));
  const auto odd = (__m256)multiply(high_halves((Wide)v), (Wide)splat(factor));
  return {(Vec)_mm256_shuffle_ps(even, odd, 0xDD), (Vec)_mm256_shuffle_ps(even, odd, 0x88)};
}

INLINE Two<Wide> zip(Vec a, Vec b) {
  return {(Wide)_mm256_unpacklo_epi32((__m256i)a, (__m256i)b),
          (Wide)_mm256_unpackhi_epi32((__m256i)a, (__m256i)b)};
}

INLINE Halves narrow(Vec a, Vec b) { return (Halves)_mm256_packus_epi32((__m256i)a, (__m256i)b); }

INLINE Bytes narrow(Halves a, Halves b) {
  return (Bytes)_mm256_packus_epi16((__m256i)a, (__m256i)b);
}

INLINE Two<Halves> zip(Bytes a, Bytes b) {
  return {(Halves)_mm256_unpacklo_epi8((__m256i)a, (__m256i)b),
          (Halves)_mm256_unpackhi_epi8((__m256i)a, (__m256i)b)};
}

INLINE Two<Vec> zip(Halves a, Halves b) {
  return {(Vec)_mm256_unpacklo_epi16((__m256i)a, (__m256i)b),
          (Vec)_mm256_unpackhi_epi16((__m256i)a, (__m256i)b)};
}

INLINE u32 nonzero_narrowed(Bytes v) {
  return ~_mm256_movemask_epi8(_mm256_permute4x64_epi64((__m256i)(v == 0), 0xD8));
}

// A shuffle reads 16 bytes, and gives 0 for a negative index. So each 16 are stored as their XOR
// with the 16 before, and the shuffles up to the right one cancel all but it.
INLINE void prepare_bytes(u8* table, u32 size) {
  for (u32 at = size; at-- > 16;) {
    table[at] ^= table[at - 16];
  }
}

template <u32 SIZE>
INLINE Bytes lookup_bytes(const u8* table, Bytes index) {
  Bytes found{};
#pragma GCC unroll 8
  for (u32 first = 0; first < SIZE; first += 16) {
    const __m256i part = _mm256_broadcastsi128_si256(load<__m128i>(table + first));
    found = settled(found ^ (Bytes)_mm256_shuffle_epi8(part, (__m256i)(index - u8(first))));
  }
  return found;
}

INLINE Vec bits_in_bytes(Vec v) {
  alignas(16) static constexpr u8 BITS[] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
  return (Vec)(lookup_bytes<16>(BITS, (Bytes)(v & 0x0F0F0F0F)) +
               lookup_bytes<16>(BITS, (Bytes)(v >> 4 & 0x0F0F0F0F)));
}

}  // namespace gpupps
