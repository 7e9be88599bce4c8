// AVX-512 in plain C, by SIMDe. Included first, it makes the portable build take the AVX-512 code.
#pragma once
#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#define __AVX2__ 1
#define __AVX512F__ 1

// What SIMDe 0.7 lacks, as Intel's guide to the intrinsics defines it.
#ifndef _mm512_mask_shuffle_epi32
enum { _MM_PERM_CDAB = 0xB1, _MM_PERM_DBCA = 0xD8 };

#undef _mm512_shuffle_epi32
#define _mm512_shuffle_epi32(a, order) (__m512i) _mm512_shuffle_ps((__m512)(a), (__m512)(a), order)
#define _mm512_mask_shuffle_epi32(kept, mask, a, order) \
  _mm512_mask_mov_epi32(kept, mask, _mm512_shuffle_epi32(a, order))
#endif

#ifndef _mm512_cvtepu16_epi32
inline __m512i _mm512_cvtepu16_epi32(__m256i halves) {
  typedef unsigned short From __attribute__((vector_size(32)));
  typedef unsigned To __attribute__((vector_size(64)));
  return (__m512i) __builtin_convertvector((From)halves, To);
}
#endif
