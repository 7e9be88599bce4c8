// gpupps/procedure/fieldwork.py in O(n) steps a replicate, for the CPU and the GPU. The replicates
// of a batch share their orders, and so go through the rounds together:
//
//   the team     | order |  cut it  | order |               | order |               |      |
//   a replicate  |       | is asked |       | draws, is asked |     | draws, is asked | rule |
//
// Under shared orders a batch is a block, whose keys are those of its first replicate. Beside the
// loops of block.cuh, the Team has the few steps that a CPU and a GPU do best in different ways.
#pragma once
#include "counter.cuh"
#include "first_draw.cuh"
#include "later_draw.cuh"

namespace gpupps::sparse {

template <class Sum, class Team>
struct Fieldwork {
  Batch<Team> batch;
  Order<Sum> shuffled;  // it also serves the initial draw, in whatever order that has
  FirstDraw<Sum, Team> first_draw;
  Order<Sum> listed;
  Closed<Sum, Team> closed;
  Scratch<Sum> places;
  Counter<Team> counter;

  INLINE Fieldwork(const Stratum& stratum, const Team& team, u64 seed, Arena& arena)
      : batch(stratum, team, seed, arena),
        shuffled(stratum, arena),
        first_draw(stratum, arena),
        listed(stratum, arena),
        closed(stratum, arena, team.worker()),
        places(arena, stratum.target() + Team::AT_ONCE, team.worker()),
        counter(stratum, arena) {}

  // Takes the range's batches from number `skip` on, one in every `every`. With `samples`, which is
  // the row of `start`, it records them and tallies nothing.
  template <class Rule>
  INLINE void run(u64 start, u64 stop, u32 skip, u32 every, Rule rule, u64* tallies, int* samples,
                  u64 slots) {
    const u64 span = batch.stratum.span;
    counter.clear(batch);
    for (u64 first = (start / span + skip) * span; first < stop; first += every * span) {
      batch.first = most(first, start);
      batch.size = least(first + span, stop) - batch.first;
      carry_out(first, rule);
      if (samples) {
        counter.record(batch, samples + (batch.first - start) * slots, slots);
      } else {
        counter.add(batch, tallies);
      }
    }
  }

 private:
  // Every draw goes through this one loop, so that each step is compiled once.
  template <class Rule>
  INLINE void carry_out(u64 keyed_by, Rule rule) {
    const Stratum& stratum = batch.stratum;
    const u32 pool_count = stratum.pools.size;
    const u32 rounds = pool_count > 2 ? stratum.max_rounds : 0;
    batch.refusing = true;
    for (u32 topping = 0; topping <= (stratum.pools[1].wanted > 0); topping++) {
      for (u32 round = 0; round <= rounds; round++) {
        const Pools pools{stratum.pools.data(), round ? 2 : topping,
                          round ? pool_count : topping + 1};
        const u32 wanted = round ? most_waiting() : stratum.pools[topping].wanted;
        if (!wanted) {
          break;
        }
        const Stream stream = batch.stream(keyed_by, round, topping);
        const bool keyed = stratum.random_order && wanted > 1;
        if (keyed || !pools.first) {
          shuffled.arrange(batch.team, pools, keyed, stream);
        }
        if (!pools.first) {
          first_draw.run(batch, shuffled.view);
          batch.refusing = stratum.substitutes_refuse;
          continue;
        }
        if (keyed) {
          shuffled.index(batch.team, pools, stratum.units);
        }
        if (listed.arrange(batch.team, pools, false, stream)) {
          listed.index(batch.team, pools, stratum.units);
        }
        LaterDraw<Sum, Team> draw{shuffled.view, listed.view, closed, places, round, topping};
        each_replicate(batch, round, [&](Replicate<Team>& own) { draw(own); });
      }
      each_replicate(batch, !stratum.reserves, rule);  // reserves may be visited in any case
    }
  }

  // 0 or 1, or else more if any replicate waits for more.
  INLINE u32 most_waiting() {
    return batch.team.any(batch.size, [progress = batch.progress](u32 column) {
      return Word(progress[column].waiting);
    });
  }
};

}  // namespace gpupps::sparse
