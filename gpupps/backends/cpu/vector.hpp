// Vectors of 32-bit lanes, and the few operations that compilers do not find by themselves. One
// register has three views, and a mask has a bit for each of its lanes:
//
//   Halves   | 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | ...
//   Vec      |   0   |   1   |   2   |   3   | ...    LANES of them
//   Wide     |       0       |       1       | ...
#pragma once
#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "platform.cuh"

// For a tight loop, which a large caller would leave short of registers.
#define APART __attribute__((noinline))

namespace gpupps {

// SHUFFLED is the longest table that is quicker to look up by shuffles than by loads.
#if defined(__AVX512F__)
constexpr u32 LANES = 16;
constexpr u32 SHUFFLED = 256;
#elif defined(__AVX2__)
constexpr u32 LANES = 8;
constexpr u32 SHUFFLED = 64;
#else
constexpr u32 LANES = 4;
constexpr u32 SHUFFLED = 0;
#endif

typedef u32 Vec __attribute__((vector_size(4 * LANES), may_alias));
typedef u64 Wide __attribute__((vector_size(4 * LANES), may_alias));
typedef u16 Halves __attribute__((vector_size(4 * LANES), may_alias));
typedef int Signed __attribute__((vector_size(4 * LANES), may_alias));
typedef i64 SignedWide __attribute__((vector_size(4 * LANES), may_alias));
typedef float Floats __attribute__((vector_size(4 * LANES), may_alias));

INLINE Vec splat(u32 value) { return Vec{} + value; }

INLINE Vec iota() {
  Vec v;
  for (u32 lane = 0; lane < LANES; lane++) {
    v[lane] = lane;
  }
  return v;
}

template <class V = Vec>
INLINE V load(const void* from) {
  V v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}

template <class V>
INLINE void store(void* to, V v) {
  __builtin_memcpy(to, &v, sizeof v);
}

// Both go through signed numbers, which convert in one instruction.
INLINE Vec whole(Floats v) { return (Vec) __builtin_convertvector(v, Signed); }

INLINE Floats to_floats(const u32* from) {
  return __builtin_convertvector(load<Signed>(from), Floats);
}

INLINE Floats to_floats(const u64* from) {
  Floats v;
  for (u32 lane = 0; lane < LANES; lane++) {
    v[lane] = i64(from[lane]);
  }
  return v;
}

// Each instruction set has its own form of these:
//
//   multiply(a, b)          the 64-bit products of the low halves
//   high_halves(a)          each high half, moved down; junk may be left above it
//   interleave(even, odd)   the low halves of both, in turn
//   evens, odds(a, b)       from each 128 bits, the first or the second 64 of both
//   at_least(a, b)          the mask of lanes where a ≥ b
//   overlapping(a, b)       the mask of lanes where a AND b is not 0
//   where(mask, v)          v in the mask's lanes, and 0 elsewhere
//   order(a, b)             leaves the lesser in a, and the greater in b
//   append(to, mask, v)     packs the mask's lanes at `to`, and counts them; may write LANES
//   lookup<SIZE>(t, index)  t[index % SIZE], by shuffles
//   bit_at(place)           1 << place % 32
//   widen(from)             LANES halves, one to a lane
#if defined(__AVX512F__)

INLINE Wide multiply(Wide a, Wide b) { return (Wide)_mm512_mul_epu32((__m512i)a, (__m512i)b); }

INLINE Wide high_halves(Wide a) { return (Wide)_mm512_shuffle_epi32((__m512i)a, _MM_PERM_CDAB); }

INLINE Vec interleave(Wide even, Wide odd) {
  return (Vec)_mm512_mask_shuffle_epi32((__m512i)even, 0xAAAA, (__m512i)odd, _MM_PERM_CDAB);
}

INLINE u32 at_least(Vec a, Vec b) { return _mm512_cmpge_epu32_mask((__m512i)a, (__m512i)b); }

INLINE u32 at_least(Wide a, Wide b) { return _mm512_cmpge_epu64_mask((__m512i)a, (__m512i)b); }

INLINE u32 overlapping(Vec a, Vec b) { return _mm512_test_epi32_mask((__m512i)a, (__m512i)b); }

// Only one port takes a minimum, so the larger is found by logic on another.
INLINE void order(Vec& a, Vec& b) {
  __m512i low = _mm512_min_epu32((__m512i)a, (__m512i)b);
  b = (Vec)_mm512_ternarylogic_epi32((__m512i)b, (__m512i)a, low, 0x96);
  a = (Vec)low;
}

INLINE u32 append(u32* to, u32 mask, Vec v) {
  store(to, _mm512_maskz_compress_epi32(mask, (__m512i)v));
  return popcount(mask);
}

template <u32 SIZE>
INLINE Vec lookup(const u32* table, Vec index) {
  if constexpr (SIZE > 32) {
    return index & SIZE / 2 ? lookup<SIZE / 2>(table + SIZE / 2, index)
                            : lookup<SIZE / 2>(table, index);
  }
  return (Vec)_mm512_permutex2var_epi32(load<__m512i>(table), (__m512i)index,
                                        load<__m512i>(table + 16));
}

INLINE Vec bit_at(Vec place) { return (Vec)_mm512_rolv_epi32((__m512i)splat(1), (__m512i)place); }

INLINE Vec widen(const u16* from) { return (Vec)_mm512_cvtepu16_epi32(load<__m256i>(from)); }

INLINE Vec where(u32 mask, Vec v) { return (Vec)_mm512_maskz_mov_epi32(mask, (__m512i)v); }

INLINE Wide where(u32 mask, Wide v) { return (Wide)_mm512_maskz_mov_epi64(mask, (__m512i)v); }

INLINE Wide evens(Wide a, Wide b) { return (Wide)_mm512_unpacklo_epi64((__m512i)a, (__m512i)b); }

INLINE Wide odds(Wide a, Wide b) { return (Wide)_mm512_unpackhi_epi64((__m512i)a, (__m512i)b); }

#else

INLINE Wide high_halves(Wide a) { return a >> 32; }

INLINE void order(Vec& a, Vec& b) {
  Vec low = a < b ? a : b;
  b = a < b ? b : a;
  a = low;
}

template <class V>
INLINE V where(u32 mask, V v) {
  Vec bits = splat(1) << iota() / u32(sizeof v[0] / 4);
  return v & (V)((bits & mask) == bits);
}

INLINE Vec bit_at(Vec place) { return splat(1) << (place & 31); }

#if defined(__AVX2__)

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

#else

#if defined(__SSE2__)
INLINE Wide multiply(Wide a, Wide b) { return (Wide)_mm_mul_epu32((__m128i)a, (__m128i)b); }
#else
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

template <u32>
Vec lookup(const u32* table, Vec index);

INLINE Wide evens(Wide a, Wide b) { return Wide{a[0], b[0]}; }

INLINE Wide odds(Wide a, Wide b) { return Wide{a[1], b[1]}; }

INLINE Vec widen(const u16* from) { return Vec{from[0], from[1], from[2], from[3]}; }

#endif
#endif

INLINE u32 nonzero(Vec v) { return overlapping(v, v); }

// Sets bit `lane` of words[k] for each bit k of by_lane[lane], for k under `count` and these lanes.
INLINE void transpose_into(const u32* by_lane, u32 count, Word lanes, Word* words) {
  for (u32 first = 0; first < count; first += 8) {
    alignas(64) unsigned char bytes[GROUP];
    for (u32 lane = 0; lane < GROUP; lane++) {
      bytes[lane] = by_lane[lane] >> first;
    }
    for (u32 k = 0; k < least(8u, count - first); k++) {
      Word word = 0;
#if defined(__AVX512F__)
      word = _mm512_test_epi8_mask(load<__m512i>(bytes), _mm512_set1_epi8(char(1 << k)));
#elif defined(__AVX2__)
      for (u32 at = 0; at < GROUP; at += 32) {
        word |= Word(u32(_mm256_movemask_epi8(_mm256_slli_epi32(load<__m256i>(bytes + at), 7 - k))))
                << at;
      }
#else
      for (u32 at = 0; at < GROUP; at += 8) {  // the product gathers the low bit of each byte
        word |= (load<u64>(bytes + at) >> k & 0x0101010101010101) * 0x0102040810204080 >> 56 << at;
      }
#endif
      words[first + k] |= word & lanes;
    }
  }
}

// Calls f(vector of lanes, how many) for the set bits of a word, packed together. Spare places in
// the last vector repeat a lane.
template <class F>
INLINE void each_vector(Word word, F f) {
  alignas(64) u32 lanes[GROUP + LANES];
  u32 count = 0;
  for (u32 first = 0; first < GROUP; first += LANES) {
    count += append(lanes + count, word >> first & ((1u << LANES) - 1), iota() + first);
  }
  for (u32 first = 0; first < count; first += LANES) {
    f(iota() < count - first ? load(lanes + first) : splat(lanes[first]),
      least(LANES, count - first));
  }
}

}  // namespace gpupps
