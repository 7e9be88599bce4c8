// Batcher's merge exchange (Knuth, volume 3, algorithm 5.2.2M) for up to 32 rows, worked out while
// compiling. Step k puts the lesser of two rows in low[k], and the greater in high[k].
#pragma once
#include "platform.cuh"

namespace gpupps {

struct Network {
  u32 count = 0;
  u32 low[192] = {};
  u32 high[192] = {};

  INLINE constexpr explicit Network(u32 size) {
    u32 top = 1;
    while (2 * top < size) {
      top *= 2;
    }
    for (u32 p = top; p; p /= 2) {
      u32 r = 0;
      u32 d = p;
      for (u32 q = top; d; q /= 2) {
        for (u32 i = 0; i + d < size; i++) {
          if ((i & p) == r) {
            low[count] = i;
            high[count] = i + d;
            count++;
          }
        }
        d = q - p;
        r = p;
      }
    }
  }
};

}  // namespace gpupps
