// Sorts one replicate's keys in registers. A crew of LANES lanes holds EACH keys apiece:
//
//              lane 0        lane 1
//   drawn      5 1 8 2       3 7 4 6
//   network    1 2 5 8       3 4 6 7      each lane by itself
//   exchange   1 2 4 3       8 5 6 7      with the other's keys, mirrored: the lesser go left
//   halving    1 2 3 4       5 6 7 8      what is left is bitonic
//
// Every index is known to the compiler, so a comparison is two instructions.
#pragma once
#include "../network.cuh"
#include "sheet.cuh"

namespace gpupps {

constexpr u32 LANES = SIZE <= 32 ? 1 : SIZE <= 64 ? 2 : SIZE <= 128 ? 4 : SIZE <= 256 ? 8 : 16;
constexpr u32 EACH = SIZE / LANES;

INLINE u32 crew_lane() { return threadIdx.x % LANES; }

INLINE void order(u32& low, u32& high) {
  const u32 lesser = least(low, high);
  high = most(low, high);
  low = lesser;
}

// The steps from FIRST up to STOP. Halving the range keeps the recursion shallow.
template <u32 COUNT, u32 FIRST = 0, u32 STOP = Network(COUNT).count>
INLINE void sort_by_network(u32* keys) {
  if constexpr (STOP == FIRST + 1) {
    constexpr Network network(COUNT);
    constexpr u32 low = network.low[FIRST];
    constexpr u32 high = network.high[FIRST];
    order(keys[low], keys[high]);
  } else if constexpr (STOP > FIRST) {
    sort_by_network<COUNT, FIRST, (FIRST + STOP) / 2>(keys);
    sort_by_network<COUNT, (FIRST + STOP) / 2, STOP>(keys);
  }
}

template <u32 COUNT>
INLINE void sort_bitonic(u32* keys) {
  if constexpr (COUNT % 2) {
    sort_by_network<COUNT>(keys);
  } else {
#pragma unroll
    for (u32 at = 0; at < COUNT / 2; at++) {
      order(keys[at], keys[at + COUNT / 2]);
    }
    sort_bitonic<COUNT / 2>(keys);
    sort_bitonic<COUNT / 2>(keys + COUNT / 2);
  }
}

INLINE u32 kept(u32 own, u32 other, bool right) {
  return right ? most(own, other) : least(own, other);
}

INLINE void sort(u32 (&keys)[EACH]) {
  sort_by_network<EACH>(keys);
#pragma unroll 1
  for (u32 width = 2; width <= LANES; width *= 2) {
    const bool right = threadIdx.x & width / 2;
#pragma unroll
    for (u32 at = 0; at < EACH / 2; at++) {
      const u32 mirror = EACH - 1 - at;
      const u32 last = __shfl_xor_sync(~0u, keys[mirror], width - 1);
      const u32 first = __shfl_xor_sync(~0u, keys[at], width - 1);
      keys[at] = kept(keys[at], last, right);
      keys[mirror] = kept(keys[mirror], first, right);
    }
#pragma unroll 1
    for (u32 distance = width / 4; distance; distance /= 2) {
#pragma unroll
      for (u32 at = 0; at < EACH; at++) {
        const u32 other = __shfl_xor_sync(~0u, keys[at], distance);
        keys[at] = kept(keys[at], other, threadIdx.x & distance);
      }
    }
    sort_bitonic<EACH>(keys);
  }
}

}  // namespace gpupps
