// Draw, refuse, replace, top up: gpupps/procedure/fieldwork.py, with a bit for each replicate.
//
// A Team runs it: one CPU thread, or one block of GPU threads. Each of its loops ends in a barrier.
#pragma once
#include "draw.cuh"

namespace gpupps {

template <class Team, class Drawer>
struct Fieldwork {
  const Stratum& stratum;
  Team& team;
  const u32 units;
  Draw draw;
  Word* fresh;
  Word* refuses;
  Word* approached;
  Word* sample;
  Word* declined;  // by unit
  u64* left;
  u64* called;  // by lane
  Drawer drawer;
  u32* drawn;  // by place and lane: the initial draw, with the reserves first
  typename Team::Uniforms uniforms;
  Word lanes = 0;
  Word lost = 0;  // lost: the lanes that end short

  INLINE Fieldwork(const Stratum& stratum, Team& team, u64 seed, Arena& arena)
      : stratum(stratum),
        team(team),
        units(stratum.units),
        draw{nullptr,
             {seed, 0, u32(stratum.number), 0, 0, 0},
             0,
             false,
             arena.take<Word>(units),
             arena.take<Word>(units),
             arena.take<u64>(GROUP),
             arena.take<u64>(GROUP),
             nullptr},
        fresh(arena.take<Word>(units)),
        refuses(arena.take<Word>(units + 3)),
        approached(arena.take<Word>(units)),
        sample(arena.take<Word>(units)),
        declined(arena.take<Word>(units)),
        left(arena.take<u64>(GROUP)),
        called(arena.take<u64>(GROUP)),
        drawer(stratum, arena),
        drawn(arena.take<u32>(shuffled() ? (stratum.n + stratum.reserves) * GROUP : 0)),
        uniforms(arena, shuffled()) {
    if (stratum.multiple) {
      draw.hits = arena.take<u32>(u64(units) * GROUP);
    }
  }

  INLINE u32 shuffled() const { return stratum.reserves + stratum.count; }

  // Every draw goes through this one loop, so that the drawer is compiled once.
  INLINE void run(u64 first, Word group, bool initial_only = false) {
    lanes = group;
    lost = 0;
    draw.stream.first = first;
    team.each(units,
              [&](u32 unit) { fresh[unit] = refuses[unit] = approached[unit] = sample[unit] = 0; });
    for (u32 topping = 0; topping <= (stratum.pools[1].wanted > 0); topping++) {
      Word waiting = lanes;
      for (u32 round = 0; waiting && round <= stratum.max_rounds; round++) {
        draw.stream.topping = topping;
        draw.stream.round = round;
        u32 stop = round ? stratum.pools.size : topping + 1;
        for (u32 pool = round ? 2 : topping; pool < stop; pool++) {
          if (offer(stratum.pools[pool], waiting)) {
            if (draw.lanes) {
              drawer(team, draw);
            }
            gather();
          }
        }
        if (!topping && !round) {
          meet_initial_sample();
        }
        waiting = approach();
        if (initial_only) {
          return;
        }
      }
      if (waiting && stratum.rule == NEIGHBOUR) {
        waiting = ask_neighbours();
      }
      if (waiting && stratum.rule == RESERVE) {
        waiting = call_reserves(waiting);
      }
      lost |= waiting;
    }
  }

  // Sets up `draw` from a pool, and takes its certainty units. False if no lane wants any.
  INLINE bool offer(const Pool& pool, Word waiting) {
    const u64* members = pool.members.data();
    const u64* weights = pool.weights.data();
    u64* wanted = draw.wanted;
    u64* total = draw.total;
    Word* open = draw.open;
    Word* picked = draw.picked;
    Word* closed = approached;
    draw.pool = &pool;
    draw.stream.base = pool.base;
    draw.initial = &pool == stratum.pools.data();
    Word asking = pool.claimants.size ? count_claims(pool, waiting) : pool.wanted ? waiting : 0;
    if (!asking) {
      return false;
    }
    if (!pool.claimants.size) {
      team.each(GROUP, [=, m = pool.wanted, sum = pool.total](u32 lane) {
        wanted[lane] = m;
        total[lane] = sum;
      });
    }
    draw.lanes = asking;
    if (draw.initial) {
      team.each(draw.size(), [=](u32 member) {
        open[member] = asking;
        picked[member] = 0;
      });
      return true;
    }
    team.each(draw.size(), [=](u32 member) {
      open[member] = asking & ~closed[members[member]];
      picked[member] = 0;
    });
    team.weigh(
        draw.size(), [=](u32 member) { return open[member]; },
        [=](u32 member) { return weights[member]; }, total, pool.total);
    if (stratum.capping) {
      take_certain(asking);
    } else {
      limit_to_open(asking);
    }
    return true;
  }

  INLINE Word count_claims(const Pool& pool, Word waiting) {
    const u64* claimants = pool.claimants.data();
    auto claims = [=, words = declined](u32 at) { return words[claimants[at]]; };
    Word asking = team.any(pool.claimants.size, claims) & waiting;
    if (!asking) {
      return 0;
    }
    if (!draw.hits) {
      team.weigh(pool.claimants.size, claims, [](u32) { return 1ull; }, draw.wanted);
      return asking;
    }
    team.each(GROUP, [&](u32 lane) { draw.wanted[lane] = 0; });
    team.each(pool.claimants.size, [&](u32 at) {
      for (Word word = claims(at); word; word &= word - 1) {
        add_to(draw.wanted + lowest(word), draw.hits[claimants[at] * GROUP + lowest(word)]);
      }
    });
    return asking;
  }

  INLINE void take_certain(Word asking) {
    Word finished = team.take_certain(draw, asking);
    if (finished) {
      lost |= team.which(finished, [&](u32 lane) { return draw.wanted[lane] > 0; });
    }
    draw.lanes = asking & ~finished;
    team.each(draw.size(), [lanes = draw.lanes, open = draw.open, picked = draw.picked](
                               u32 member) { open[member] &= lanes & ~picked[member]; });
  }

  INLINE void limit_to_open(Word asking) {
    team.weigh(
        draw.size(), [&](u32 member) { return draw.open[member]; }, [](u32) { return 1ull; }, left);
    lost |= team.which(asking, [&](u32 lane) {
      bool few = left[lane] < (draw.hits ? 1 : draw.wanted[lane]);
      if (few) {
        draw.wanted[lane] = left[lane];
      }
      return few;
    });
    draw.lanes = asking & team.any(draw.size(), [&](u32 member) { return draw.open[member]; });
  }

  INLINE void gather() {
    team.each(draw.size(), [members = draw.pool->members.data(), to = fresh,
                            from = draw.picked](u32 at) { to[members[at]] |= from[at]; });
  }

  INLINE void meet_initial_sample() {
    draw.stream.base = 0;
    team.each(stratum.certain.size, [&](u32 at) { fresh[stratum.certain[at]] = lanes; });
    if (stratum.thresholds.size) {
      team.chances(draw.stream, lanes, units, stratum.thresholds.data(), refuses);
    }
    team.each(stratum.known.size, [&](u32 at) { refuses[stratum.known[at]] = lanes; });
    if (shuffled()) {
      shuffle();
    }
  }

  // Fisher-Yates on the drawn units: the reserves come first, then those counted to refuse.
  INLINE void shuffle() {
    const u32 size = stratum.n + stratum.reserves;
    const u32 steps = shuffled();
    const u32 reserves = stratum.reserves;
    team.list(lanes, units, [&](u32 unit) { return fresh[unit]; }, drawn, left);
    uniforms.each(
        team, draw.stream, SHUFFLE, lanes, [=](u32) { return steps; },
        [&](u32 lane, auto uniform) {
          for (u32 step = 0; step < steps; step++) {
            u32* other = drawn + (step + mul_high(uniform(step), size - step)) * GROUP + lane;
            u32 unit = *other;
            *other = drawn[step * GROUP + lane];
            drawn[step * GROUP + lane] = unit;
            if (step < reserves) {
              clear_bits(fresh + unit, bit(lane));
            } else {
              set_bits(refuses + unit, bit(lane));
            }
          }
          called[lane] = 0;
        });
  }

  // Asks the units just drawn. Returns the lanes in which one declined.
  INLINE Word approach() {
    Word still = stratum.rule == REDRAW ? 0 : ~Word(0);  // under redraw only the first can refuse
    return team.any(units, [still, fresh = fresh, refuses = refuses, approached = approached,
                            sample = sample, declined = declined](u32 unit) {
      Word asked = fresh[unit];
      Word no = asked & refuses[unit];
      approached[unit] |= asked;
      sample[unit] |= asked & ~no;
      declined[unit] = no;
      fresh[unit] = 0;
      refuses[unit] &= still;
      return no;
    });
  }

  INLINE Word ask_neighbours() {
    team.each(1, [&](u32) {  // in frame order, so by one thread
      for (u64 row = 0; row < stratum.table.size; row += 3) {
        u64 unit = stratum.table[row];
        for (u32 side = 1; side <= 2 && declined[unit]; side++) {
          u64 other = stratum.table[row + side];
          if (other == ABSENT) {
            continue;
          }
          Word agrees = declined[unit] & ~approached[other] & ~refuses[other];
          approached[other] |= declined[unit];
          sample[other] |= agrees;
          declined[unit] &= ~agrees;
          for (; draw.hits && agrees; agrees &= agrees - 1) {
            draw.hits[other * GROUP + lowest(agrees)] = draw.hits[unit * GROUP + lowest(agrees)];
          }
        }
      }
    });
    return team.any(units, [&](u32 unit) { return declined[unit]; });
  }

  INLINE Word call_reserves(Word waiting) {
    team.weigh(units, [&](u32 unit) { return declined[unit]; }, [](u32) { return 1ull; }, left);
    Word unfilled = team.which(waiting, [&](u32 lane) {
      u64 places = left[lane];
      u64 turn = called[lane];
      for (; places && turn < stratum.reserves; turn++) {
        u32 unit = drawn[turn * GROUP + lane];
        set_bits(fresh + unit, bit(lane));
        places -= !has(approached[unit] | refuses[unit], lane);
      }
      called[lane] = turn;
      return places > 0;
    });
    approach();
    return unfilled;
  }

  // Adds what `Counter` does not: short replicates, and hits.
  INLINE void tally_extras(u64* tallies) {
    if (lost) {
      team.each(1, [&](u32) { add_to(tallies + stratum.tally, popcount(lost)); });
    }
    if (!draw.hits) {
      return;
    }
    team.each(units, [&](u32 unit) {
      u64 sum = 0;
      u64 squares = 0;
      for (Word word = sample[unit]; word; word &= word - 1) {
        u64 times = draw.hits[u64(unit) * GROUP + lowest(word)];
        sum += times;
        squares += times * times;
      }
      u64* own = tallies + stratum.unit_tally(unit);
      if (sum) {
        add_to(own + 1, sum);
        add_to(own + 2, squares);
      }
    });
  }

  // Writes each lane's units, once for each hit, to its row. `row` is that of lane 0.
  INLINE void record(int* rows, i64 row, u64 slots) {
    team.which(lanes, [&](u32 lane) {
      int* out = rows + (row + lane) * slots + stratum.slot;
      for (u32 unit = 0; unit < units; unit++) {
        if (has(sample[unit], lane)) {
          for (u32 times = draw.hits ? draw.hits[u64(unit) * GROUP + lane] : 1; times; times--) {
            *out++ = unit;
          }
        }
      }
      return false;
    });
  }
};

}  // namespace gpupps
