// Randomized systematic PPS for small N: a thread a replicate, and a warp a block. Each thread
// sorts its own column of shared memory with a network, so the warp never diverges or conflicts.
#include "kernel.cuh"

namespace gpupps {

struct ColumnDrawer {
  u32* columns;  // the high half of a key, over the member

  INLINE ColumnDrawer(const Stratum& stratum, Arena& arena)
      : columns(arena.take<u32>(stratum.units * GROUP)) {}

  // Batcher's merge exchange, for any size (Knuth, volume 3, algorithm 5.2.2M).
  static INLINE void sort(Scratch<u32> words, u32 size) {
    u32 top = 1;
    while (2 * top < size) {
      top *= 2;
    }
    for (u32 p = top; p; p /= 2) {
      u32 r = 0;
      u32 d = p;
      for (u32 q = top; d; q /= 2) {
        for (u32 i = r; i + d < size; i = ((i + 1) & p) == r ? i + 1 : i + 1 + p) {
          u32 a = words[i];
          u32 b = words[i + d];
          words[i] = least(a, b);
          words[i + d] = most(a, b);
        }
        d = q - p;
        r = p;
      }
    }
  }

  static INLINE void break_ties(Scratch<u32> words, u32 size, const Stream& stream, u32 lane) {
    for (u32 row = 1; row < size; row++) {
      for (u32 at = row; at && (words[at] ^ words[at - 1]) >> 16 == 0; at--) {
        u32 a = words[at - 1];
        u32 b = words[at];
        if (stream.tiebreak(a & 0xFFFF, lane) < stream.tiebreak(b & 0xFFFF, lane)) {
          break;
        }
        words[at - 1] = b;
        words[at] = a;
      }
    }
  }

  static INLINE void shuffle(Scratch<u32> words, u32 size, const Stream& stream, u32 lane) {
    for (u32 first = 0; first < size; first += 8) {
      Quad quad = stream.quad(KEY_HIGH, first / 8, lane);
#pragma unroll
      for (u32 half = 0; half < 8; half++) {
        if (first + half < size) {
          words[first + half] = quad.half(half) << 16 | (first + half);
        }
      }
    }
    sort(words, size);
    break_ties(words, size, stream, lane);
  }

  INLINE void operator()(BlockTeam& team, const Draw& draw) {
    team.each(GROUP, [&](u32 lane) {
      if (!has(draw.lanes, lane)) {
        return;
      }
      Scratch<u32> words{columns + lane};
      const u32 size = draw.size();
      const u64 wanted = draw.wanted[lane];
      const u64 total = draw.total[lane];
      if (wanted > 1) {
        shuffle(words, size, draw.stream, lane);
      }
      u64 acc = draw.stream.start(lane, size, wanted, total);
      for (u32 row = 0; row < size; row++) {
        u32 member = wanted > 1 ? words[row] & 0xFFFF : row;
        acc += has(draw.open[member], lane) ? wanted * draw.pool->weights[member] : 0;
        if (acc < total) {
          continue;
        }
        u64 times = draw.hits ? acc / total : 1;
        draw.take(member, lane, times);
        acc -= times * total;
      }
    });
  }
};

}  // namespace gpupps

GPUPPS_KERNEL(small, 32, 16, false, gpupps::ColumnDrawer)
