// Philox for many counters at once, with a vector for each word of the quads. On x86 a product
// comes with its middle lanes swapped, and is cheapest left so:
//
//   a, b   | 0 | 1 | 2 | 3 | ...      a round makes these from the product of c,
//   c, d   | 0 | 2 | 1 | 3 | ...      and these from that of a, so each keeps its order
#pragma once
#include "stream.cuh"
#include "vector.hpp"

namespace gpupps {

struct VectorPhilox {
  static constexpr u32 CHAINS = 3;                 // enough to hide the latency of a product
  static constexpr u32 STEP = CHAINS * 8 * LANES;  // the halves that all chains make at once

  struct Quads {
    Vec a;
    Vec b;
    Vec c;
    Vec d;
  };

  Vec keys[20];

  explicit VectorPhilox(u64 seed) {
    for (u32 turn = 0; turn < 10; turn++) {
      keys[2 * turn] = splat(seed + turn * PHILOX_W0);
      keys[2 * turn + 1] = splat((seed >> 32) + turn * PHILOX_W1);
    }
  }

  // Calls use(quads) for COUNT vectors of counters, whose first words are `stride` apart.
  template <u32 COUNT, class Use>
  INLINE void chains(Quad counter, Vec positions, u32 stride, Vec lanes, Use use) const {
    Quads quads[COUNT];
#pragma GCC unroll 4
    for (u32 k = 0; k < COUNT; k++) {
      quads[k] = {positions + (counter.a + k * stride), splat(counter.b), splat(counter.c),
                  swapped(lanes + counter.d)};
    }
#pragma GCC unroll 10
    for (u32 turn = 0; turn < 10; turn++) {
#pragma GCC unroll 4
      for (Quads& x : quads) {
        const Product left = product(x.a, PHILOX_M0);
        const Product right = product(x.c, PHILOX_M1);
        x = {right.high ^ (x.b ^ keys[2 * turn]), right.low, left.high ^ (x.d ^ keys[2 * turn + 1]),
             left.low};
      }
    }
#pragma GCC unroll 4
    for (const Quads& x : quads) {
      use(Quads{x.a, x.b, swapped(x.c), swapped(x.d)});
    }
  }

  template <class Use>
  INLINE void repeat(Quad counter, Vec positions, u32 stride, Vec lanes, u32 count, Use use) const {
    for (; count >= CHAINS; count -= CHAINS) {
      chains<CHAINS>(counter, positions, stride, lanes, use);
      positions += CHAINS * stride;
    }
    for (; count; count--) {
      chains<1>(counter, positions, stride, lanes, use);
      positions += stride;
    }
  }

  // Four vectors for each of `count` successive positions, in the replicates of these lanes.
  APART void rows(Quad counter, Vec positions, Vec lanes, u32 count, Vec* out) const {
    repeat(counter, positions, 1, lanes, count, [&](Quads x) {
      out[0] = x.a;
      out[1] = x.b;
      out[2] = x.c;
      out[3] = x.d;
      out += 4;
    });
  }

  // One replicate's quads at successive positions, as one string of at least `count` halves.
  APART void string(Quad counter, u32 count, u16* out) const {
    const Vec positions = iota() % 4 * (LANES / 4) + iota() / 4;  // which the zips put in order
    repeat(counter, positions, LANES, Vec{}, (count + 8 * LANES - 1) / (8 * LANES), [&](Quads x) {
      const Two<Wide> front = zip(x.a, x.b);
      const Two<Wide> back = zip(x.c, x.d);
      store(out, evens(front.first, back.first));
      store(out + 2 * LANES, odds(front.first, back.first));
      store(out + 4 * LANES, evens(front.second, back.second));
      store(out + 6 * LANES, odds(front.second, back.second));
      out += 8 * LANES;
    });
  }
};

}  // namespace gpupps
