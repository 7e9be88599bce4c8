// Randomized systematic PPS, in whichever of two ways is cheaper for the draw at hand.
#pragma once
#include "by_bucket.hpp"
#include "by_replicate.hpp"

namespace gpupps {

struct RandomOrderDrawer {
  Weights weights;
  ReplicateColumns by_replicate;
  BucketColumns by_bucket;

  RandomOrderDrawer(const Stratum& stratum, Arena& arena)
      : weights(stratum.units, arena), by_replicate(least<u64>(stratum.units, ReplicateColumns::MOST), arena),
        by_bucket(stratum.units, stratum.n + stratum.reserves + stratum.most, arena) {}

  // Cycles for one replicate, roughly as measured.
  static bool sorting_is_cheaper(const Draw& draw) {
    double size = draw.size(), wanted = draw.wanted[lowest(draw.lanes)], levels = lowest(room_for(size));
    double vectors = (popcount(draw.lanes) + LANES - 1) / LANES;
    double sorting = size * (20 + 0.42 * levels * levels) * vectors / popcount(draw.lanes);
    return sorting < 500 + (wanted == 1 ? 1.5 : 2.5) * size + least(90 * wanted, 12 * size);
  }

  void operator()(ThreadTeam& team, const Draw& draw) {
    weights.use(draw.pool);
    bool sorting = team.regime == Regime::automatic ? sorting_is_cheaper(draw) : team.regime == Regime::lanes;
    if (sorting && draw.size() <= ReplicateColumns::MOST) return by_replicate(team, draw, weights);
    for (Word rest = draw.lanes; rest; rest &= rest - 1) by_bucket(team, draw, weights, lowest(rest));
  }
};

}  // namespace gpupps
