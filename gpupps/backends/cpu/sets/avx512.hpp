// The operations of vector.hpp, in AVX-512.
#pragma once

namespace gpupps {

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

template <u32 SIZE>
INLINE Halves lookup(const u16* table, Halves index) {
  if constexpr (SIZE > 64) {
    return index & u16(SIZE / 2) ? lookup<SIZE / 2>(table + SIZE / 2, index)
                                 : lookup<SIZE / 2>(table, index);
  }
  return (Halves)_mm512_permutex2var_epi16(load<__m512i>(table), (__m512i)index,
                                           load<__m512i>(table + 32));
}

INLINE Vec bit_at(Vec place) { return (Vec)_mm512_rolv_epi32((__m512i)splat(1), (__m512i)place); }

INLINE Vec widen(const u16* from) { return (Vec)_mm512_cvtepu16_epi32(load<__m256i>(from)); }

INLINE Vec where(Word mask, Vec v, u32 first = 0) {
  return (Vec)_mm512_maskz_mov_epi32(mask >> first, (__m512i)v);
}

INLINE Wide where(Word mask, Wide v, u32 first = 0) {
  return (Wide)_mm512_maskz_mov_epi64(mask >> first, (__m512i)v);
}

INLINE Wide evens(Wide a, Wide b) { return (Wide)_mm512_unpacklo_epi64((__m512i)a, (__m512i)b); }

INLINE Wide odds(Wide a, Wide b) { return (Wide)_mm512_unpackhi_epi64((__m512i)a, (__m512i)b); }

INLINE Vec swapped(Vec v) { return (Vec)_mm512_shuffle_epi32((__m512i)v, _MM_PERM_DBCA); }

INLINE Product product(Vec v, u32 factor) {
  const auto even = (__m512)multiply((Wide)v, (Wide)splat(factor));
  const auto odd = (__m512)multiply(high_halves((Wide)v), (Wide)splat(factor));
  return {(Vec)_mm512_shuffle_ps(even, odd, 0xDD), (Vec)_mm512_shuffle_ps(even, odd, 0x88)};
}

INLINE Two<Wide> zip(Vec a, Vec b) {
  return {(Wide)_mm512_unpacklo_epi32((__m512i)a, (__m512i)b),
          (Wide)_mm512_unpackhi_epi32((__m512i)a, (__m512i)b)};
}

}  // namespace gpupps
