// The selection points of a systematic draw of m, as places in cumulated weights that total T:
//
//   place   0 ------ * ------------- * ------------- * ----- T      one every T/m
//
// The definition has an accumulator, which begins at `start` and gains m for each unit of weight.
// A point lies wherever that completes a turn of T.
#pragma once
#include "platform.cuh"

namespace gpupps {

struct Points {
  u64 start;
  u64 wanted;
  u64 total;

  // Point k is the least p with start + m·(p + 1) ≥ (k + 1)·T.
  // Quotients keep the products within 64 bits.
  INLINE u64 operator[](u64 k) const {
    const u64 rest = total - 1 - start;
    return k * (total / wanted) + (k * (total % wanted) + rest) / wanted;
  }

  // The accumulator on reaching `place`, less k·T. It wraps below 0 if point k is not the next.
  INLINE u64 accumulator(u64 place, u64 k) const { return start + wanted * place - k * total; }

  // On reaching a place, the accumulator has made place·scale + offset turns, but for rounding. The
  // whole part is the number of points passed.
  INLINE double scale() const { return double(i64(wanted)) / double(i64(total)); }

  INLINE double offset() const { return double(i64(start)) / double(i64(total)); }
};

}  // namespace gpupps
