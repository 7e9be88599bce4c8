// Randomized systematic PPS, in whichever way is cheapest for the draw at hand:
//
//   lanes that want one          singles.hpp        no order is needed
//   a small or dense pool        by_replicate.hpp   a vector's columns are replicates
//   a large pool                 by_bucket.hpp      a vector's columns are buckets
#include "by_bucket.hpp"
#include "by_replicate.hpp"
#include "parts.hpp"
#include "singles.hpp"

namespace gpupps {

struct RandomOrderDrawer {
  Weights initial;
  Weights later;  // apart, so that neither is copied again for each group
  ReplicateColumns by_replicate;
  BucketColumns by_bucket;

  RandomOrderDrawer(const Stratum& stratum, Arena& arena)
      : initial(stratum.units, arena),
        later(stratum.units, arena),
        by_replicate(least<u64>(stratum.units, ReplicateColumns::MOST), arena),
        by_bucket(stratum.units, stratum.n + stratum.reserves + stratum.most, arena) {}

  // Nanoseconds for one replicate, roughly as measured.
  static bool sorting_is_cheaper(const Draw& draw, double wanted) {
    double size = draw.size();
    double levels = lowest(room_for(size));
    double vectors = (popcount(draw.lanes) + LANES - 1) / LANES;
    double sorting = size * (25 + 0.67 * levels * levels) * vectors / popcount(draw.lanes);
    return sorting < 500 + 3 * size + least(90 * wanted, 9 * size);
  }

  void operator()(ThreadTeam& team, Draw draw) {
    Weights& weights = draw.initial ? initial : later;
    weights.use(draw.pool, draw.initial);
    const Word several = team.exceeding(draw.wanted, 1);
    if (Word singles = draw.lanes & ~several) {
      if (weights.fits()) {
        draw_singles<Vec>(team.philox, draw, singles, weights.low);
      } else {
        draw_singles<Wide>(team.philox, draw, singles, weights.wide);
      }
    }
    draw.lanes &= several;
    if (!draw.lanes) {
      return;
    }
    const u64 wanted = draw.wanted[lowest(draw.lanes)];
    bool sorting = team.regime == Regime::automatic ? sorting_is_cheaper(draw, wanted)
                                                    : team.regime == Regime::lanes;
    if (sorting && draw.size() <= ReplicateColumns::MOST) {
      by_replicate(team, draw, weights);
    } else {
      by_bucket(team, draw, weights, wanted);
    }
  }
};

AnyDrawer random_order_drawer(const Stratum& stratum, Arena& arena) {
  return AnyDrawer::of<RandomOrderDrawer>(stratum, arena);
}

}  // namespace gpupps
