// Draw, refuse, replace, top up: gpupps/procedure/fieldwork.py, for the lanes of a Survey.
//
//                round 0     rounds 1 to max_rounds    then
//   the sample   pools[0]    pools[2], pools[3], ...   the Rule
//   the top-up   pools[1]    pools[2], pools[3], ...   the Rule
//
// A round draws from its pools with the Drawer, and asks the units drawn. Rounds stop when no lane
// waits for a substitute. rule.cuh says what a Rule is.
#pragma once
#include "offer.cuh"

namespace gpupps {

template <class Team, class Drawer>
struct Fieldwork {
  Survey<Team>& survey;
  Drawer& drawer;
  typename Team::Uniforms uniforms;

  // Few designs need these arrays, so they come after the drawer has had its pick of fast memory.
  INLINE Fieldwork(Survey<Team>& survey, Drawer& drawer, Arena& arena)
      : survey(survey), drawer(drawer), uniforms(arena, shuffled()) {
    const Stratum& stratum = survey.stratum;
    survey.drawn = arena.take<u32>(shuffled() ? (stratum.n + stratum.reserves) * GROUP : 0);
    if (stratum.multiple) {
      survey.draw.hits = arena.take<u32>(u64(survey.units) * GROUP);
    }
  }

  // Every draw goes through this one loop, so that the drawer is compiled once.
  template <class Rule>
  INLINE void run(u64 first, Word lanes, Rule& rule) {
    const Stratum& stratum = survey.stratum;
    survey.clear(first, lanes);
    for (u32 topping = 0; topping <= (stratum.pools[1].wanted > 0); topping++) {
      Word waiting = lanes;
      for (u32 round = 0; waiting && round <= stratum.max_rounds; round++) {
        waiting = draw_and_ask(topping, round, waiting);
      }
      survey.lost |= rule.replace(survey, waiting);
    }
  }

  // Only as far as asking the initial sample. Returns the lanes in which a unit declined.
  INLINE Word begin(u64 first, Word lanes) {
    survey.clear(first, lanes);
    return draw_and_ask(0, 0, lanes);
  }

 private:
  // One round. Returns the lanes in which a unit declined.
  INLINE Word draw_and_ask(u32 topping, u32 round, Word waiting) {
    const Span<Pool>& pools = survey.stratum.pools;
    Draw& draw = survey.draw;
    draw.stream.topping = topping;
    draw.stream.round = round;
    const u32 stop = round ? pools.size : topping + 1;
    for (u32 pool = round ? 2 : topping; pool < stop; pool++) {
      if (!offer(survey, pools[pool], waiting)) {
        continue;
      }
      if (draw.lanes) {
        drawer(survey.team, draw);
      }
      survey.team.each(draw.size(), [members = draw.pool->members.data(), fresh = survey.fresh,
                                     picked = draw.picked](u32 member) {
        fresh[members[member]] |= picked[member];
      });
    }
    if (!topping && !round) {
      meet_initial_sample();
    }
    return survey.approach();
  }

  // Adds the certainty units, settles who refuses, and holds back the reserves.
  INLINE void meet_initial_sample() {
    const Stratum& stratum = survey.stratum;
    Team& team = survey.team;
    survey.draw.stream.base = 0;
    team.each(stratum.certain.size,
              [&](u32 at) { survey.fresh[stratum.certain[at]] = survey.lanes; });
    if (stratum.thresholds.size) {
      team.chances(survey.draw.stream, survey.lanes, survey.units, stratum.thresholds.data(),
                   survey.refuses);
    }
    team.each(stratum.known.size,
              [&](u32 at) { survey.refuses[stratum.known[at]] = survey.lanes; });
    if (shuffled()) {
      shuffle();
      team.each(stratum.kept.size, [&](u32 at) { survey.fresh[stratum.kept[at]] = survey.lanes; });
    }
  }

  INLINE u32 shuffled() const { return survey.stratum.reserves + survey.stratum.count; }

  // Fills `drawn` with each fresh unit, once for each of its hits.
  INLINE void list_drawn() {
    if (survey.draw.hits) {
      survey.team.each(GROUP, [&](u32 lane) {
        u32* column = survey.drawn + lane;
        survey.list_hits(survey.fresh, lane, column, GROUP);
      });
    } else {
      auto fresh = [&](u32 unit) { return survey.fresh[unit]; };
      survey.team.list(survey.lanes, survey.units, fresh, survey.drawn, survey.counts);
    }
  }

  // A reserve is one hit, so a unit with others is still asked.
  INLINE void hold_back(u32 unit, u32 lane) {
    if (survey.draw.hits) {
      survey.hits(unit, lane)--;
    }
    if (!survey.draw.hits || !survey.hits(unit, lane)) {
      clear_bits(survey.fresh + unit, bit(lane));
    }
  }

  // Fisher-Yates on the drawn hits: the reserves come first, then those counted to refuse.
  // Kept units stand last, and cannot be reserves.
  INLINE void shuffle() {
    const u32 reserves = survey.stratum.reserves;
    const u32 size = survey.stratum.n + reserves;
    const u32 steps = shuffled();
    const Span<>& kept = survey.stratum.kept;
    list_drawn();
    auto shuffle_lane = [&](u32 lane, auto uniform) {
      u32* drawn = survey.drawn + lane;
      for (u32 at = 0; at < kept.size; at++) {
        drawn[(size - kept.size + at) * GROUP] = kept[at];
      }
      for (u32 step = 0; step < steps; step++) {
        const u32 among = size - (step < reserves ? kept.size : 0);
        const u32 other = step + mul_high(uniform(step), among - step);
        const u32 unit = drawn[other * GROUP];
        drawn[other * GROUP] = drawn[step * GROUP];
        drawn[step * GROUP] = unit;
        if (step < reserves) {
          hold_back(unit, lane);
        } else {
          set_bits(survey.refuses + unit, bit(lane));
        }
      }
    };
    auto needed = [=](u32) { return steps; };
    uniforms.each(survey.team, survey.draw.stream, SHUFFLE, survey.lanes, needed, shuffle_lane);
  }
};

}  // namespace gpupps
