// Counts units and pairs on a GPU, in shared memory where that has room. A cell belongs to one
// thread, so only the flush needs atomics. Pairs are counted for several groups at once, which
// keeps the atomics few where it has not.
//
//   held   | group 0: a Word for each pair unit | group 1 | ... up to DEPTH groups
//   near   | a cell for each unit | pairs (1,0) (2,0) (2,1) (3,0) ... |
#pragma once
#include "block.cuh"

namespace gpupps {

struct BlockCounter {
  static constexpr u32 DEPTH = 8;
  const Stratum& stratum;
  u64* tallies;
  Word* held;  // by group and pair unit
  u32 cells;
  u32 groups = 0;  // those held
  bool shared;     // the cells fit in shared memory
  u32* near;       // the cells, if so

  INLINE BlockCounter(const Stratum& stratum, u64* tallies, Arena& arena)
      : stratum(stratum),
        tallies(tallies),
        held(arena.take<Word>(DEPTH * stratum.pair_units.size)),
        cells(stratum.units + stratum.pair_cells()),
        shared(arena.fits(4ull * cells)),
        near(arena.take<u32>(shared ? cells : 0)) {}

  // A cell's place among the tallies.
  INLINE u64* far(u32 cell) const {
    u32 unit = least<u32>(cell, stratum.units);
    return tallies + stratum.unit_tally(unit) + (cell - unit);
  }

  INLINE void add_to_cell(u32 cell, u32 count) {
    if (shared) {
      near[cell] += count;
    } else if (count) {
      atomicAdd(far(cell), u64(count));
    }
  }

  INLINE void clear(BlockTeam& team) {
    team.each(shared ? cells : 0, [&](u32 cell) { near[cell] = 0; });
  }

  INLINE void add(BlockTeam& team, const Word* sample) {
    const u32 count = stratum.pair_units.size;
    team.share(stratum.units, [&](u32 unit) { add_to_cell(unit, popcount(sample[unit])); });
    team.each(count, [&](u32 at) { held[groups * count + at] = sample[stratum.pair_units[at]]; });
    if (++groups == DEPTH) {
      count_pairs(team);
    }
  }

  INLINE void count_pairs(BlockTeam& team) {
    const u32 count = stratum.pair_units.size;
    for (u32 a = 1; a < count; a++) {
      Word drawn = 0;
      for (u32 group = 0; group < groups; group++) {
        drawn |= held[group * count + a];
      }
      team.share(drawn ? a : 0, [&](u32 b) {
        u32 both = 0;
        for (u32 group = 0; group < groups; group++) {
          both += popcount(held[group * count + a] & held[group * count + b]);
        }
        add_to_cell(stratum.units + Stratum::row(a) + b, both);
      });
    }
    groups = 0;
  }

  INLINE void flush(BlockTeam& team) {
    count_pairs(team);
    team.each(shared ? cells : 0, [&](u32 cell) {
      if (near[cell]) {
        atomicAdd(far(cell), u64(near[cell]));
      }
    });
  }
};

}  // namespace gpupps
