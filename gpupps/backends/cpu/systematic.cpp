// Systematic PPS in the pool's own order, with single hits: all lanes walk it together. Each counts
// down to its next point, and where that goes below 0 it takes the member and adds a turn:
//
//   wanted·weight     8    6   10    4       on a circle of 14
//   lane 0, from 9    1   -5   -1    9       takes members 1 and 2
//   lane 1, from 2   -6    2   -8    2       takes members 0 and 2
#include "methods/systematic.cuh"

#include "parts.hpp"
#include "singles.hpp"

namespace gpupps {

struct FixedOrderDrawer {
  static constexpr u32 PARTS = 4;  // vectors that walk at once
  LaneDrawer<systematic::Method, ThreadTeam> by_lane;

  FixedOrderDrawer(const Stratum& stratum, Arena& arena) : by_lane(stratum, arena) {}

  template <bool ALL_OPEN>
  static APART void walk(const Draw& draw, const u32* starts, u32 first) {
    Vec ahead[PARTS];
    Vec m[PARTS];
    Vec circle[PARTS];
    for (u32 k = 0; k < PARTS; k++) {
      ahead[k] = load(starts + first + k * LANES);
      for (u32 lane = 0; lane < LANES; lane++) {  // in an initial draw, lanes are alike
        m[k][lane] = draw.wanted[ALL_OPEN ? 0 : first + k * LANES + lane];
        circle[k][lane] = draw.total[ALL_OPEN ? 0 : first + k * LANES + lane];
      }
    }
    const u64* weights = draw.pool->weights.data();
    const Word* open = draw.open;
    const Word lanes = draw.lanes;
    const u32 size = draw.size();
    Word* picked = draw.picked;
    for (u32 member = 0; member < size; member++) {
      Word hits = 0;
#pragma GCC unroll 4
      for (u32 k = 0; k < PARTS; k++) {
        const Vec step = m[ALL_OPEN ? 0 : k] * u32(weights[member]);
        ahead[k] -= ALL_OPEN ? step : where(open[member] >> first, step, k * LANES);
        hits |= Word(negative(ahead[k])) << k * LANES;
        ahead[k] += circle[ALL_OPEN ? 0 : k] & (Vec)((Signed)ahead[k] >> 31);
      }
      picked[member] |= hits << first & lanes;
    }
  }

  void operator()(ThreadTeam& team, const Draw& draw) {
    if (draw.hits || draw.pool->total >> 31 || popcount(draw.lanes) < 3) {
      return by_lane(team, draw);
    }
    alignas(64) u32 starts[GROUP] = {};
    weight_ahead(team.philox, draw, draw.lanes, starts);
    for (u32 first = 0; first < GROUP; first += PARTS * LANES) {
      if (draw.initial) {
        walk<true>(draw, starts, first);
      } else {
        walk<false>(draw, starts, first);
      }
    }
  }
};

AnyDrawer fixed_order_drawer(const Stratum& stratum, Arena& arena) {
  return AnyDrawer::of<FixedOrderDrawer>(stratum, arena);
}

}  // namespace gpupps
