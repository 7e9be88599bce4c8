// The operations of vector.hpp, in the NEON of 64-bit ARM.
#pragma once
#include "plain.hpp"

namespace gpupps {

INLINE Wide multiply(Wide a, Wide b) {
  return (Wide)vmull_u32(vmovn_u64((uint64x2_t)a), vmovn_u64((uint64x2_t)b));
}

INLINE Vec interleave(Wide even, Wide odd) {
  return (Vec)vtrn1q_u32((uint32x4_t)even, (uint32x4_t)odd);
}

INLINE u32 mask_of(Vec v) { return vaddvq_u32((uint32x4_t)(v & Vec{1, 2, 4, 8})); }

INLINE u32 at_least(Vec a, Vec b) { return mask_of((Vec)(a >= b)); }

INLINE u32 at_least(Wide a, Wide b) {
  return vaddvq_u64((uint64x2_t)((Wide)(a >= b) & Wide{1, 2}));
}

INLINE u32 overlapping(Vec a, Vec b) { return mask_of((Vec)((a & b) != 0)); }

struct Packings {  // for each mask, the bytes of its lanes in turn, and the number of its lanes
  alignas(16) u8 bytes[16][16] = {};
  u8 counts[16] = {};

  constexpr Packings() {
    for (u32 mask = 0; mask < 16; mask++) {
      for (u32 at = 0; at < 16; at++) {
        if (mask >> at / 4 & 1) {
          bytes[mask][4 * counts[mask] + at % 4] = at;
          counts[mask] += at % 4 == 3;
        }
      }
    }
  }
};

inline constexpr Packings PACKINGS;

INLINE u32 append(u32* to, u32 mask, Vec v) {
  store(to, vqtbl1q_u8((uint8x16_t)v, vld1q_u8(PACKINGS.bytes[mask])));
  return PACKINGS.counts[mask];
}

INLINE Wide evens(Wide a, Wide b) { return (Wide)vzip1q_u64((uint64x2_t)a, (uint64x2_t)b); }

INLINE Wide odds(Wide a, Wide b) { return (Wide)vzip2q_u64((uint64x2_t)a, (uint64x2_t)b); }

INLINE Vec widen(const u16* from) { return (Vec)vmovl_u16(vld1_u16(from)); }

INLINE Vec swapped(Vec v) { return v; }

INLINE Product product(Vec v, u32 factor) {
  const auto factors = (uint32x4_t)splat(factor);
  const auto first = (uint32x4_t)vmull_u32(vget_low_u32((uint32x4_t)v), vget_low_u32(factors));
  const auto second = (uint32x4_t)vmull_high_u32((uint32x4_t)v, factors);
  return {(Vec)vuzp2q_u32(first, second), v * factor};
}

INLINE Two<Wide> zip(Vec a, Vec b) {
  return {(Wide)vzip1q_u32((uint32x4_t)a, (uint32x4_t)b),
          (Wide)vzip2q_u32((uint32x4_t)a, (uint32x4_t)b)};
}

INLINE Two<Vec> zip(Halves a, Halves b) {
  return {(Vec)vzip1q_u16((uint16x8_t)a, (uint16x8_t)b),
          (Vec)vzip2q_u16((uint16x8_t)a, (uint16x8_t)b)};
}

INLINE Two<Halves> zip(Bytes a, Bytes b) {
  return {(Halves)vzip1q_u8((uint8x16_t)a, (uint8x16_t)b),
          (Halves)vzip2q_u8((uint8x16_t)a, (uint8x16_t)b)};
}

INLINE Halves narrow(Vec a, Vec b) { return (Halves)vuzp1q_u16((uint16x8_t)a, (uint16x8_t)b); }

INLINE Bytes narrow(Halves a, Halves b) { return (Bytes)vuzp1q_u8((uint8x16_t)a, (uint8x16_t)b); }

INLINE u32 nonzero_narrowed(Bytes v) {
  constexpr Bytes BITS{1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
  const auto bits = (uint8x16_t)((Bytes)(v != 0) & BITS);
  return vaddvq_u16((uint16x8_t)vzip1q_u8(bits, vextq_u8(bits, bits, 8)));
}

INLINE void prepare_bytes(u8*, u32) {}

template <u32 SIZE>
INLINE Bytes lookup_bytes(const u8* table, Bytes index) {
  if constexpr (SIZE == 16) {
    return (Bytes)vqtbl1q_u8(vld1q_u8(table), (uint8x16_t)index);
  } else if constexpr (SIZE == 32) {
    return (Bytes)vqtbl2q_u8(vld1q_u8_x2(table), (uint8x16_t)index);
  } else if constexpr (SIZE == 64) {
    return (Bytes)vqtbl4q_u8(vld1q_u8_x4(table), (uint8x16_t)index);
  } else {  // an index past a table gives 0
    return lookup_bytes<64>(table, index) | lookup_bytes<64>(table + 64, index ^ 64);
  }
}

INLINE Vec bits_in_bytes(Vec v) { return (Vec)vcntq_u8((uint8x16_t)v); }

}  // namespace gpupps
