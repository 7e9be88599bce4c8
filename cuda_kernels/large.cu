// Randomized systematic PPS for any N: a block a replicate, with buckets and no sort.
#include "block.cuh"

namespace gpupps {

struct BucketDrawer {
  Buckets<BlockTeam> order;

  INLINE BucketDrawer(const Stratum& stratum, Arena& arena) : order(stratum.units, arena) {}

  INLINE void operator()(BlockTeam& team, const Draw& draw) {
    for (Word rest = draw.lanes; rest; rest &= rest - 1) order.select(team, draw, lowest(rest));
  }
};

}  // namespace gpupps

GPUPPS_KERNEL(large, 256, 2, false, gpupps::BucketDrawer)
GPUPPS_KERNEL(conditional, 256, 1, true, gpupps::BucketDrawer)
