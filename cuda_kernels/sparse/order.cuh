// The members of some pools in one order, with their running weights. The pools lie end to end:
//
//   units    |  4 |   0   | 7 ‖  2  |    5    |       two regions
//   begins   0    3       9   11    15        22
//   guide    0         1         3         4          the position at every 2^shift of weight
#pragma once
#include "../recipe.cuh"
#include "../stream.cuh"
#include "columns.cuh"

namespace gpupps::sparse {

// A counting sort for a whole team. It calls ranked(item, its rank), and leaves in `firsts` the
// rank at which each bucket begins. Items of one bucket are compared by their keys, then by number.
template <class Team, class Key, class Bucket, class Ranked>
INLINE void rank(Team& team, const Key* keys, u32 count, u32 buckets, u32* firsts, u32* listed,
                 Bucket bucket_of, Ranked ranked) {
  u32* ends = firsts + 1;
  team.each(buckets + 1, [=](u32 bucket) { firsts[bucket] = 0; });
  team.each(count, [=](u32 item) { increment(ends + bucket_of(item)); });
  team.cumulate(ends, buckets);
  team.each(count, [=](u32 item) { listed[increment(ends + bucket_of(item))] = item; });
  team.each(count, [=](u32 item) {
    const u32 bucket = bucket_of(item);
    const u32 stop = ends[bucket];
    const Key key = keys[item];
    u32 before = firsts[bucket];
#pragma unroll 1
    for (u32 at = before; at < stop; at++) {
      const u32 other = listed[at];
      before += (keys[other] < key) | ((keys[other] == key) & (other < item));
    }
    ranked(item, before);
  });
}

// Where a unit lies in an order. One that is no member has the weight 0.
template <class Sum>
struct alignas(2 * sizeof(Sum)) Stretch {
  Sum begin;
  Sum weight;
};

template <class Sum>
struct OrderView {
  u32* units;               // by position
  Sum* begins;              // by position, and last the total
  Stretch<Sum>* stretches;  // by unit
  u32* guide;
  u32 shift;
};

// The pools of one kind of draw, by their numbers.
struct Pools {
  const Pool* all;
  u32 first;
  u32 stop;

  INLINE u32 size() const { return all[stop - 1].members_before + all[stop - 1].members.size; }

  INLINE u64 total() const { return all[stop - 1].weight_before + all[stop - 1].total; }
};

template <class Sum>
struct Order {
  static constexpr u32 GUIDED = 4;  // members to a cell of the guide, at the least
  static constexpr u32 SPARE = 16;  // that a vector may read past the total
  OrderView<Sum> view;
  u32 listed = NONE;   // the first of the pools whose own order it holds
  u32 indexed = NONE;  // and of those whose members have stretches

  INLINE Order(const Stratum& stratum, Arena& arena)
      : view{arena.take<u32>(stratum.units), arena.take<Sum>(stratum.units + 1 + SPARE),
             arena.take<Stretch<Sum>>(stratum.units), arena.take<u32>(stratum.units / GUIDED + 1),
             0} {}

  // Takes the order of the stream's keys, or else the pools' own. Says whether anything changed.
  template <class Team>
  INLINE bool arrange(Team& team, Pools pools, bool shuffled, const Stream& stream) {
    if (!shuffled && listed == pools.first) {
      return false;
    }
    listed = shuffled ? NONE : pools.first;
    // It gives a function that puts a member of this pool at a position within the pool.
    auto placer = [view = view](const Pool& pool) {
      return
          [units = view.units + pool.members_before, begins = view.begins + pool.members_before,
           members = pool.members.data(), weights = pool.weights.data()](u32 position, u32 member) {
            units[position] = members[member];
            begins[position] = weights[member];
          };
    };
    if (shuffled) {
      team.shuffle(stream, pools, placer);
    }
    for (u32 pool = pools.first; !shuffled && pool < pools.stop; pool++) {
      team.share(pools.all[pool].members.size,
                 [place = placer(pools.all[pool])](u32 member) { place(member, member); });
    }
    team.each(1, [&](u32) { view.begins[pools.size()] = 0; });
    team.cumulate(view.begins, pools.size() + 1);
    return true;
  }

  // Makes the stretches and the guide, which only the later draws need.
  template <class Team>
  INLINE void index(Team& team, Pools pools, u32 units) {
    view.shift = shift_for(pools.total(), pools.size() / GUIDED);
    team.each(indexed == pools.first ? 0 : units,
              [stretches = view.stretches](u32 unit) { stretches[unit] = {0, 0}; });
    indexed = pools.first;
    team.each(pools.size(), [view = view](u32 position) {
      const Sum begin = view.begins[position];
      const Sum end = view.begins[position + 1];
      view.stretches[view.units[position]] = {begin, Sum(end - begin)};
      const u32 last = (end - 1) >> view.shift;
#pragma unroll 1
      for (u32 cell = begin ? ((begin - 1) >> view.shift) + 1 : 0; cell <= last; cell++) {
        view.guide[cell] = position;
      }
    });
  }
};

}  // namespace gpupps::sparse
