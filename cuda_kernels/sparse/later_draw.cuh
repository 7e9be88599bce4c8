// One replicate's substitutes or top-up, from orders that its batch shares.
#pragma once
#include "../points.cuh"
#include "closed.cuh"
#include "replicate.cuh"

namespace gpupps::sparse {

template <class Sum, class Team>
struct LaterDraw {
  OrderView<Sum> shuffled;  // for a draw of several
  OrderView<Sum> listed;    // for a draw of one, and for every draw down a fixed order
  Closed<Sum, Team> closed;
  Scratch<Sum> places;  // of a draw's points
  u32 round;            // 0 for the top-up
  u32 topping;

  // Draws for every place that waits, and asks the units drawn.
  INLINE void operator()(Replicate<Team>& own) {
    const Stratum& stratum = own.stratum;
    const u32 fresh = own.met;
    const u32 vacancies = round ? own.waiting : stratum.pools[1].wanted;
    const bool one_pool = !round || stratum.pools[2].claimants.size == stratum.units;
    for (u32 at = 0; at < vacancies; at++) {
      own.declined[at] = one_pool ? 1 + (round > 0) : Role(stratum, own.declined[at]).claims();
    }
    if (!one_pool) {
      sort(own.declined, vacancies);
    }
    // With regions, each pool needs only its own stretch of the entries.
    const bool regional = round && stratum.pools.size > 3;
    auto home = [&](u32 entry) { return Role(stratum, unit_of(entry)).home(); };
    if (regional) {
      sort_by(own.entries, fresh, home);
    }
    u32 first = 0;
    each_run(own.declined, vacancies, [&](u32 pool, u32 wanted) {
      u32 stop = regional ? first : fresh;
      for (; stop < fresh && home(own.entries[stop]) <= pool; stop++) {
        first += home(own.entries[stop]) < pool;
      }
      if (pool) {
        draw(own, stratum.pools[pool], wanted, first, stop);
      }
    });
    own.waiting = 0;
    own.ask(fresh);
  }

 private:
  INLINE bool keyed(const Stratum& stratum, u32 wanted) const {
    return stratum.random_order && wanted > 1;
  }

  // Field by field, so that a GPU keeps both views in registers.
  INLINE OrderView<Sum> order_for(const Stratum& stratum, u32 wanted) const {
    auto either = [first = keyed(stratum, wanted)](auto a, auto b) { return first ? a : b; };
    return {either(shuffled.units, listed.units), either(shuffled.begins, listed.begins),
            either(shuffled.stretches, listed.stretches), either(shuffled.guide, listed.guide),
            listed.shift};
  }

  // The entries from `first` to `stop` hold all the pool's members that are closed.
  INLINE void draw(Replicate<Team>& own, const Pool& pool, u32 wanted, u32 first, u32 stop) {
    const Stratum& stratum = own.stratum;
    const u32 fresh = own.met;
    const Sum origin = pool.weight_before;
    for (u32 taken = 1; taken && wanted; wanted -= taken) {
      const OrderView<Sum> order = order_for(stratum, wanted);
      closed.clear();
      closed.add(order.stretches, origin, own.entries, first, stop);
      if (own.met > fresh) {
        closed.add(order.stretches, origin, own.entries, fresh, own.met);
      }
      const u64 total = pool.total - closed.weight;
      if (!total) {
        return;
      }
      const bool caps = stratum.capping && is_certain(pool.weights[pool.by_size[0]], wanted, total);
      if (caps || wanted > Team::FEW_POINTS) {
        closed.make_bins(pool.total);
      }
      taken = caps ? take_certain(own, pool, order, wanted, total) : 0;
      if (!taken) {
        const Stream stream = own.stream(round, topping, pool.base);
        const u64 bits = stream.start_bits(0, pool.members.size, keyed(stratum, wanted));
        select(own, order, origin, Points{mul_high(bits, total), wanted, total});
      }
    }
  }

  // m·w ≥ T, though the product may overflow.
  static INLINE bool is_certain(u64 weight, u64 wanted, u64 total) {
    return mul_high(wanted, weight) || wanted * weight >= total;
  }

  // Takes open members, largest first, while they are certain. Returns how many.
  INLINE u32 take_certain(Replicate<Team>& own, const Pool& pool, const OrderView<Sum>& order,
                          u32 wanted, u64 total) {
    u32 taken = 0;
    for (u32 rank = 0; taken < wanted && total && rank < pool.members.size; rank++) {
      const u32 unit = pool.members[pool.by_size[rank]];
      const Stretch<Sum> stretch = order.stretches[unit];
      if (!is_certain(stretch.weight, wanted - taken, total)) {
        break;
      }
      if (!closed.holds(stretch.begin - pool.weight_before)) {
        own.meet(entry_of(unit));
        taken++;
        total -= stretch.weight;
      }
    }
    return taken;
  }

  INLINE void select(Replicate<Team>& own, const OrderView<Sum>& order, Sum origin, Points points) {
    // Each step has a loop of its own, in which the points' cache misses overlap.
    const u32 count = points.wanted;
    const Column drawn{&own.entries[own.met], own.entries.stride};
    for (u32 k = 0; k < count; k++) {
      places[k] = points[k];
    }
    closed.pass_over(places, count);
    for (u32 k = 0; k < count; k++) {
      places[k] += origin;
      drawn[k] = order.guide[places[k] >> order.shift];
    }
    for (u32 k = 0; k < count; k++) {
      drawn[k] += Team::count_through(order.begins + drawn[k] + 1, places[k]);
    }
    u32 last = NONE;
    for (u32 k = 0; k < count; k++) {
      const u32 unit = order.units[drawn[k]];
      drawn[k] = entry_of(unit) | (unit == last ? AGAIN : 0);
      last = unit;
    }
    own.met += count;
  }
};

}  // namespace gpupps::sparse
