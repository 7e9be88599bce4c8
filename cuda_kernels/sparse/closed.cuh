// The members of a pool that one replicate has already met, as gaps in an order.
//
//   the order       |  a  |##b##|  c  |####d####| e |        b and d are closed
//   the open ones   |  a  |  c  | e |
//
// A point x among the open ones lies, in the order, at the least y with y = x + through(y).
#pragma once
#include "order.cuh"

namespace gpupps::sparse {

template <class Sum, class Team>
struct Closed {
  Scratch<Sum> begins;
  Scratch<Sum> weights;
  Scratch<u32> next;    // the member before it in its bin
  Scratch<u32> heads;   // by bin: its last member
  Scratch<Sum> before;  // by bin: the closed weight in earlier ones
  u32 count = 0;
  Sum weight = 0;
  u32 shift = NONE;  // from a place to its bin, once there are bins

  INLINE Closed(const Stratum& stratum, Arena& arena, u32 worker)
      : begins(arena, stratum.room + Team::AT_ONCE, worker),
        weights(arena, stratum.room + Team::AT_ONCE, worker),
        next(arena, stratum.room, worker),
        heads(arena, stratum.room + 1, worker),
        before(arena, stratum.room + 1, worker) {}

  INLINE void clear() {
    count = 0;
    weight = 0;
    shift = NONE;
  }

  // Closes some rows of entries. Places count from the pool's `origin`.
  INLINE void add(const Stretch<Sum>* stretches, Sum origin, Column entries, u32 first, u32 stop) {
    const Scratch<Sum> own_begins = begins;
    const Scratch<Sum> own_weights = weights;
    u32 at = count;
    Sum sum = weight;
    for (u32 row = first; row < stop; row++) {
      const u32 entry = entries[row];
      const Stretch<Sum> stretch = stretches[unit_of(entry)];
      const Sum own = entry & AGAIN ? 0 : stretch.weight;
      own_begins[at] = stretch.begin - origin;
      own_weights[at++] = own;
      sum += own;
    }
    for (u32 spare = 0; spare + 1 < Team::AT_ONCE; spare++) {
      own_weights[at + spare] = 0;
    }
    count = at;
    weight = sum;
  }

  // With bins, `through` takes O(1) steps, and not one for each closed member.
  INLINE void make_bins(u64 total) {
    shift = shift_for(total, count);
    const u32 bins = (total >> shift) + 1;
    for (u32 bin = 0; bin < bins; bin++) {
      heads[bin] = NONE;
      before[bin] = 0;
    }
    for (u32 at = 0; at < count; at++) {
      const u32 bin = begins[at] >> shift;
      next[at] = heads[bin];
      heads[bin] = at;
      before[bin] += weights[at];
    }
    Sum sum = 0;
    for (u32 bin = 0; bin < bins; bin++) {
      const Sum own = before[bin];
      before[bin] = sum;
      sum += own;
    }
  }

  // The weight of those that begin at or before a place.
  INLINE Sum through(Sum place) const {
    if (shift == NONE) {
      return Team::weight_through(begins, weights, count, place);
    }
    Sum sum = before[place >> shift];
    for (u32 at = heads[place >> shift]; at != NONE; at = next[at]) {
      sum += begins[at] <= place ? weights[at] : 0;
    }
    return sum;
  }

  // Moves rising points among the open members to their places in the order.
  INLINE void pass_over(Scratch<Sum> points, u32 wanted) const {
    if constexpr (Team::POINTS_ABREAST) {
      if (shift == NONE && wanted >= Team::POINTS_ABREAST) {
        return Team::pass_over(begins, weights, count, points, wanted);
      }
    }
    Sum skipped = 0;
    for (u32 k = 0; k < wanted; k++) {
      const Sum point = points[k];
      Sum place;
      do {
        place = point + skipped;
        skipped = through(place);
      } while (Sum(point + skipped) != place);
      points[k] = place;
    }
  }

  INLINE bool holds(Sum begin) const { return through(begin) != (begin ? through(begin - 1) : 0); }
};

}  // namespace gpupps::sparse
