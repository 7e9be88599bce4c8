// Vectors of 32-bit lanes, and the few operations that compilers do not find by themselves.
#pragma once
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "stream.cuh"

namespace gpupps {

#if defined(__AVX512F__)
constexpr u32 LANES = 16;
#elif defined(__AVX2__)
constexpr u32 LANES = 8;
#else
constexpr u32 LANES = 4;
#endif

typedef u32 Vec __attribute__((vector_size(4 * LANES), may_alias));
typedef u64 Wide __attribute__((vector_size(4 * LANES), may_alias));

INLINE Vec splat(u32 value) { return Vec{} + value; }
INLINE Vec iota() {
  Vec v;
  for (u32 lane = 0; lane < LANES; lane++) v[lane] = lane;
  return v;
}
template <class V = Vec> INLINE V load(const void* from) {
  V v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}
template <class V> INLINE void store(void* to, V v) { __builtin_memcpy(to, &v, sizeof v); }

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
  b = (Vec)_mm512_ternarylogic_epi32((__m512i)b, (__m512i)a, low, 0x96), a = (Vec)low;
}
INLINE u32 append(u32* to, u32 mask, Vec v) {
  store(to, _mm512_maskz_compress_epi32(mask, (__m512i)v));
  return popcount(mask);
}
// SIZE bounds the table, which is padded to it; 0 is any size.
template <u32 SIZE> INLINE Vec lookup(const u32* table, Vec index) {
  if constexpr (SIZE == 32)
    return (Vec)_mm512_permutex2var_epi32(load<__m512i>(table), (__m512i)index, load<__m512i>(table + 16));
  else if constexpr (SIZE > 32)
    return index & SIZE / 2 ? lookup<SIZE / 2>(table + SIZE / 2, index) : lookup<SIZE / 2>(table, index);
  else
    return (Vec)_mm512_mask_i32gather_epi32(_mm512_setzero_si512(), 0xFFFF, (__m512i)index, table, 4);
}
INLINE Vec shifted(Vec v, Vec by) { return (Vec)_mm512_sllv_epi32((__m512i)v, (__m512i)by); }  // 0 past 31
INLINE Vec widen(const u16* from) { return (Vec)_mm512_cvtepu16_epi32(load<__m256i>(from)); }
INLINE Wide where(u32 mask, Wide v) { return (Wide)_mm512_maskz_mov_epi64(mask, (__m512i)v); }
INLINE Wide lookup_wide(const u64* table, const u32* index) {
  return (Wide)_mm512_mask_i32gather_epi64(_mm512_setzero_si512(), 0xFF, load<__m256i>(index), table, 8);
}

#else

INLINE Wide high_halves(Wide a) { return a >> 32; }
INLINE void order(Vec& a, Vec& b) {
  Vec low = a < b ? a : b;
  b = a < b ? b : a, a = low;
}
INLINE Wide where(u32 mask, Wide v) {
  Wide bits;
  for (u32 lane = 0; lane < LANES / 2; lane++) bits[lane] = 1u << lane;
  return v & (Wide)(((Wide{} + mask) & bits) == bits);
}
INLINE Wide lookup_wide(const u64* table, const u32* index) {
  Wide v;
  for (u32 lane = 0; lane < LANES / 2; lane++) v[lane] = table[index[lane]];
  return v;
}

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
    for (u32 mask = 0; mask < 256; mask++)
      for (u32 lane = 8; lane--;)
        if (mask >> lane & 1) lanes[mask] = lanes[mask] << 8 | lane;
  }
};
inline constexpr Packings PACKINGS;
INLINE u32 append(u32* to, u32 mask, Vec v) {
  __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(PACKINGS.lanes[mask]));
  store(to, _mm256_permutevar8x32_epi32((__m256i)v, lanes));
  return popcount(mask);
}
template <u32 SIZE> INLINE Vec lookup(const u32* table, Vec index) {
  if constexpr (SIZE == 8) return (Vec)_mm256_permutevar8x32_epi32(load<__m256i>(table), (__m256i)index);
  else if constexpr (SIZE == 16 || SIZE == 32 || SIZE == 64)
    return (Vec)_mm256_blendv_ps((__m256)lookup<SIZE / 2>(table, index), (__m256)lookup<SIZE / 2>(table + SIZE / 2, index),
                                 (__m256)(index << (32 - __builtin_ctz(SIZE))));
  else return (Vec)_mm256_i32gather_epi32((const int*)table, (__m256i)index, 4);
}
INLINE Vec shifted(Vec v, Vec by) { return (Vec)_mm256_sllv_epi32((__m256i)v, (__m256i)by); }
INLINE Vec widen(const u16* from) { return (Vec)_mm256_cvtepu16_epi32(load<__m128i>(from)); }

#else

INLINE Wide multiply(Wide a, Wide b) { return Wide{u64(u32(a[0])) * u32(b[0]), u64(u32(a[1])) * u32(b[1])}; }
INLINE Vec interleave(Wide even, Wide odd) { return (Vec)((even & 0xFFFFFFFF) | odd << 32); }
INLINE u32 mask_of(Vec v) { return (v[0] & 1) | (v[1] & 2) | (v[2] & 4) | (v[3] & 8); }
INLINE u32 at_least(Vec a, Vec b) { return mask_of((Vec)(a >= b)); }
INLINE u32 at_least(Wide a, Wide b) { return (a[0] >= b[0]) | (a[1] >= b[1]) << 1; }
INLINE u32 overlapping(Vec a, Vec b) { return mask_of((Vec)((a & b) != 0)); }
INLINE u32 append(u32* to, u32 mask, Vec v) {
  u32 count = 0;
  for (u32 lane = 0; lane < LANES; lane++) to[count] = v[lane], count += mask >> lane & 1;
  return count;
}
template <u32> INLINE Vec lookup(const u32* table, Vec at) {
  return Vec{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}
INLINE Vec shifted(Vec v, Vec by) { return by < 32 ? v << (by & 31) : Vec{}; }
INLINE Vec widen(const u16* from) { return Vec{from[0], from[1], from[2], from[3]}; }

#endif
#endif

// Sets bit `lane` of words[k] for each bit k of by_lane[lane], for k under `count` and these lanes.
INLINE void transpose_into(const u32* by_lane, u32 count, Word lanes, Word* words) {
  for (u32 first = 0; first < count; first += 8) {
    alignas(64) unsigned char bytes[GROUP];
    for (u32 lane = 0; lane < GROUP; lane++) bytes[lane] = by_lane[lane] >> first;
    for (u32 k = 0; k < least(8u, count - first); k++) {
      Word word = 0;
#if defined(__AVX512F__)
      word = _mm512_test_epi8_mask(load<__m512i>(bytes), _mm512_set1_epi8(char(1 << k)));
#elif defined(__AVX2__)
      for (u32 at = 0; at < GROUP; at += 32)
        word |= Word(u32(_mm256_movemask_epi8(_mm256_slli_epi32(load<__m256i>(bytes + at), 7 - k)))) << at;
#else
      for (u32 at = 0; at < GROUP; at += 8)  // the product gathers the low bit of each byte
        word |= (load<u64>(bytes + at) >> k & 0x0101010101010101) * 0x0102040810204080 >> 56 << at;
#endif
      words[first + k] |= word & lanes;
    }
  }
}

// Philox for a vector of counters that differ in their first and last words. Products need 64 bits,
// so even and odd lanes go separately, with junk in the high halves.
struct VectorPhilox {
  Wide keys[20];

  explicit VectorPhilox(u64 seed) {
    for (u32 turn = 0; turn < 10; turn++) {
      keys[2 * turn] = Wide{} + u32(seed + turn * PHILOX_W0);
      keys[2 * turn + 1] = Wide{} + u32((seed >> 32) + turn * PHILOX_W1);
    }
  }

  INLINE void operator()(Block counter, Vec positions, Vec lanes, Vec out[4]) const {
    Wide a[2], b[2], c[2], d[2];
    a[0] = (Wide)(positions + counter.a), a[1] = high_halves(a[0]);
    d[0] = (Wide)(lanes + counter.d), d[1] = high_halves(d[0]);
    b[0] = b[1] = Wide{} + counter.b, c[0] = c[1] = Wide{} + counter.c;
#pragma GCC unroll 10
    for (u32 turn = 0; turn < 10; turn++)
#pragma GCC unroll 2
      for (u32 k = 0; k < 2; k++) {
        Wide left = multiply(a[k], Wide{} + PHILOX_M0), right = multiply(c[k], Wide{} + PHILOX_M1);
        a[k] = high_halves(right) ^ b[k] ^ keys[2 * turn], b[k] = right;
        c[k] = high_halves(left) ^ d[k] ^ keys[2 * turn + 1], d[k] = left;
      }
    out[0] = interleave(a[0], a[1]), out[1] = interleave(b[0], b[1]);
    out[2] = interleave(c[0], c[1]), out[3] = interleave(d[0], d[1]);
  }
};

// Calls f(vector of lanes, how many) for the set bits of a word, packed together. Spare places in
// the last vector repeat a lane.
template <class F> INLINE void each_vector(Word word, F f) {
  alignas(64) u32 lanes[GROUP + LANES];
  u32 count = 0;
  for (u32 first = 0; first < GROUP; first += LANES)
    count += append(lanes + count, word >> first & ((1u << LANES) - 1), iota() + first);
  for (u32 first = 0; first < count; first += LANES)
    f(iota() < count - first ? load(lanes + first) : splat(lanes[first]), least(LANES, count - first));
}

}  // namespace gpupps
