// Philox for many counters at once. Products need 64 bits, so each word of a quad has a 64-bit
// lane, with junk in the high half. A Vec of counters is thus mixed as two Wides:
//
//   Vec    |  0 |  1 |  2 |  3 | ...
//   even   |  0 |junk|  2 |junk| ...
//   odd    |  1 |junk|  3 |junk| ...      `interleave` joins them again
#pragma once
#include "stream.cuh"
#include "vector.hpp"

namespace gpupps {

struct VectorPhilox {
  static constexpr u32 CHAINS = 4;                 // enough to hide the latency of a product
  static constexpr u32 STEP = CHAINS * 4 * LANES;  // the halves that all chains make at once

  struct Quads {
    Wide a;
    Wide b;
    Wide c;
    Wide d;
  };

  Wide keys[20];

  explicit VectorPhilox(u64 seed) {
    for (u32 turn = 0; turn < 10; turn++) {
      keys[2 * turn] = Wide{} + u32(seed + turn * PHILOX_W0);
      keys[2 * turn + 1] = Wide{} + u32((seed >> 32) + turn * PHILOX_W1);
    }
  }

  template <u32 COUNT>
  INLINE void mix(Quads (&quads)[COUNT]) const {
#pragma GCC unroll 10
    for (u32 turn = 0; turn < 10; turn++) {
#pragma GCC unroll 4
      for (Quads& x : quads) {
        Wide left = multiply(x.a, Wide{} + PHILOX_M0);
        Wide right = multiply(x.c, Wide{} + PHILOX_M1);
        x = {high_halves(right) ^ x.b ^ keys[2 * turn], right,
             high_halves(left) ^ x.d ^ keys[2 * turn + 1], left};
      }
    }
  }

  // A vector for each word of the quads, whose counters differ in their first and last words.
  INLINE void operator()(Quad counter, Vec positions, Vec lanes, Vec out[4]) const {
    Quads even{(Wide)(positions + counter.a), Wide{} + counter.b, Wide{} + counter.c,
               (Wide)(lanes + counter.d)};
    Quads x[2] = {even, {high_halves(even.a), even.b, even.c, high_halves(even.d)}};
    mix(x);
    out[0] = interleave(x[0].a, x[1].a);
    out[1] = interleave(x[0].b, x[1].b);
    out[2] = interleave(x[0].c, x[1].c);
    out[3] = interleave(x[0].d, x[1].d);
  }

  // The quads at successive positions, as one string of at least `count` halves.
  void string(Quad counter, u32 count, u16* out) const {
    Wide positions;  // in the order that `evens` and `odds` put right
    for (u32 lane = 0; lane < LANES / 2; lane++) {
      positions[lane] = counter.a + lane / 2 + lane % 2 * (LANES / 4);
    }
    u16* end = out + count;
    while (end - out > STEP - 4 * LANES) {
      extend<CHAINS>(counter, positions, out);
    }
    while (out < end) {
      extend<1>(counter, positions, out);
    }
  }

  template <u32 COUNT>
  INLINE void extend(Quad counter, Wide& positions, u16*& out) const {
    Quads quads[COUNT];
    for (Quads& x : quads) {
      x = {positions, Wide{} + counter.b, Wide{} + counter.c, Wide{} + counter.d};
      positions += LANES / 2;
    }
    mix(quads);
    for (Quads& x : quads) {
      Wide first = (Wide)interleave(x.a, x.b);
      Wide second = (Wide)interleave(x.c, x.d);
      store(out, evens(first, second));
      store(out + 2 * LANES, odds(first, second));
      out += 4 * LANES;
    }
  }
};

}  // namespace gpupps
