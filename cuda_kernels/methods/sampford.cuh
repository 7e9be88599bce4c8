// gpupps/methods/sampford.py. The walk of rejective.cuh, with each chance tilted by the slack of
// the members taken. A cell of the table is a chance and then a mean slack.
//
//   scratch   | ratios | member 0: a cell for 0, 1, ... wanted left | member 1 | ... | a last row |
#pragma once
#include "rejective.cuh"

namespace gpupps::sampford {

struct Method {
  static INLINE u64 scratch(u64 size, u64 most) { return (2 * size + 3) * (most + 1); }

  static INLINE u64 uniforms(u64 size, u64) { return size; }

  template <class Turn>
  static INLINE double slack_of(const Turn& turn, u32 member) {
    return i64(turn.total - turn.wanted * turn.weight(member));
  }

  template <class Turn, class Table>
  static INLINE void walk(Turn& turn, Table cells) {
    u64 left = turn.wanted;
    u64 row = 2 * (turn.wanted + 1);
    double held = 0;
    for (u32 member = 0; member < turn.size && left; member++) {
      u64 cell = member * row + 2 * left;
      double slack = slack_of(turn, member);
      double chance = cells[cell];
      double with = slack + cells[cell + row - 1];
      double uniform = unit_interval(turn.uniform(member));
      bool taken = (chance == 1) | (uniform * (held + cells[cell + 1]) < chance * (held + with));
      turn.take_if(member, taken);
      left -= taken;
      held += slack * taken;
    }
  }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    if (const double* table = turn.template table<double>()) {
      return walk(turn, table);
    }
    u64 depth = turn.wanted + 1;
    u64 row = 2 * depth;
    auto ratios = turn.template scratch<double>();
    auto cells = turn.template scratch<double>(depth);
    for (u32 k = 0; k < depth; k++) {
      ratios[k] = 0;
      cells[turn.size * row + 2 * k + 1] = 0;
    }
    for (u32 member = turn.size; member--;) {
      double slack = slack_of(turn, member);
      double odds = i64(turn.wanted * turn.weight(member)) / slack;
      cells[member * row + 1] = 0;
      rejective::chances(odds, ratios, turn.wanted, [&](u32 k, double chance) {
        u64 cell = member * row + 2 * k;
        cells[cell] = chance;
        cells[cell + 1] =
            chance * (slack + cells[cell + row - 1]) + (1 - chance) * cells[cell + row + 1];
      });
    }
    walk(turn, cells);
  }
};

}  // namespace gpupps::sampford
