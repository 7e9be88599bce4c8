// Draws of one member, which are made in the pool's own order: all lanes walk it together. Each
// counts down the weight ahead of its point, and counts how often that is negative:
//
//   weight            4    3    5    2
//   lane 0, from 8    4    1   -4   -6      2 are negative, so it takes member 4 - 2
//   lane 1, from 2   -2   -5  -10  -12      4 are, so it takes member 0
#pragma once
#include "draw.cuh"
#include "philox.hpp"

namespace gpupps {

// For each of these lanes, how far its first point is, as the accumulator counts.
template <class Sum>
void weight_ahead(const VectorPhilox& philox, const Draw& draw, Word word, Sum* ahead) {
  each_vector(word, [&](Vec lanes, u32 count) {
    Vec quad[4];
    philox.rows(draw.stream.counter(UNIFORM, 0, 0), lanes, 1, quad);
    for (u32 k = 0; k < count; k++) {
      const u64 total = draw.total[lanes[k]];
      ahead[lanes[k]] = total - 1 - mul_high(quad[0][k] | u64(quad[1][k]) << 32, total);
    }
  });
}

template <class V, class Sum>
void draw_singles(const VectorPhilox& philox, const Draw& draw, Word singles, const Sum* weights) {
  constexpr u32 WIDTH = sizeof(V) / sizeof(Sum);
  constexpr u32 PARTS = 4;
  constexpr u32 SIGN = 8 * sizeof(Sum) - 1;
  alignas(64) Sum ahead[GROUP] = {};  // by lane: the weight before its point
  alignas(64) Sum beyond[GROUP];      // by lane: the members from its point on
  weight_ahead(philox, draw, singles, ahead);
  const u32 size = draw.size();
  for (u32 first = 0; first < GROUP; first += PARTS * WIDTH) {
    V rest[PARTS];
    V passed[PARTS] = {};
    for (u32 k = 0; k < PARTS; k++) {
      rest[k] = load<V>(ahead + first + k * WIDTH);
    }
    for (u32 member = 0; member < size; member++) {
#pragma GCC unroll 4
      for (u32 k = 0; k < PARTS; k++) {
        rest[k] -= where(draw.open[member] >> first, V{} + weights[member], k * WIDTH);
        passed[k] += rest[k] >> SIGN;
      }
    }
    for (u32 k = 0; k < PARTS; k++) {
      store(beyond + first + k * WIDTH, passed[k]);
    }
  }
  for (; singles; singles &= singles - 1) {
    draw.take(size - beyond[lowest(singles)], lowest(singles));
  }
}

}  // namespace gpupps
