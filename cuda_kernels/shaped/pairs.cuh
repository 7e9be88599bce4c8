// Counts pairs in many replicates at once. Each pair unit has a bit for each replicate, 128 to a
// vector, and a pair's count is the population count of an AND:
//
//                 pair unit 0   1   2  ...
//   held[0]       replicates 0 to 127         a warp takes a row a of the triangle, and its lanes
//   held[1]       replicates 128 to 255       the columns b, so that the atomics are adjacent
#pragma once
#include "sheet.cuh"

namespace gpupps {

using Bits = Vector<u32, 4>;

template <u32 DEPTH, u32 STRIDE>
INLINE void count_pairs(const Bits (&held)[DEPTH][STRIDE], u32 count, u64* cells) {
  for (u32 a = 1 + threadIdx.x / 32; a < count; a += WARPS) {
    Bits own[DEPTH];
    u32 drawn = 0;
#pragma unroll
    for (u32 level = 0; level < DEPTH; level++) {
      own[level] = held[level][a];
      drawn |= own[level].at[0] | own[level].at[1] | own[level].at[2] | own[level].at[3];
    }
    u64* row = cells + a * (a - 1) / 2;
#pragma unroll 1
    for (u32 b = threadIdx.x % 32; b < (drawn ? a : 0); b += 32) {
      u32 both = 0;
#pragma unroll
      for (u32 level = 0; level < DEPTH; level++) {
        const Bits other = held[level][b];
#pragma unroll
        for (u32 word = 0; word < 4; word++) {
          both += popcount(own[level].at[word] & other.at[word]);
        }
      }
      if (both) {
        add_to(row + b, both);
      }
    }
  }
}

}  // namespace gpupps
