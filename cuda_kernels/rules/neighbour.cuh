// A refuser's place goes to the next unit of the frame, or else to the previous one.
//
//   stratum.table:   unit, next, previous | unit, next, previous | ...
//
// A neighbour that does not exist is ABSENT.
#pragma once
#include "../rule.cuh"

namespace gpupps::neighbour {

struct Rule {
  INLINE Rule(const Stratum&, Arena&) {}

  template <class Team>
  INLINE Word replace(Survey<Team>& survey, Word waiting) {
    if (!waiting) {
      return 0;
    }
    // Refusers take turns in frame order, so one thread does it all.
    survey.team.each(1, [&](u32) {
      const u64* row = survey.stratum.table.data();
      for (const u64* end = row + survey.stratum.table.size; row < end; row += 3) {
        for (u32 side = 1; side <= 2 && survey.declined[row[0]]; side++) {
          if (row[side] != ABSENT) {
            ask(survey, row[0], row[side]);
          }
        }
      }
    });
    return survey.waiting();
  }

  // Asks `other` to stand in for `unit`, in the lanes where that has declined.
  template <class Team>
  static INLINE void ask(Survey<Team>& survey, u64 unit, u64 other) {
    const Word asked = survey.declined[unit] & ~survey.approached[other];
    const Word agrees = asked & ~survey.refuses[other];
    survey.approached[other] |= asked;
    survey.sample[other] |= agrees;
    survey.declined[unit] &= ~agrees;
    for (Word rest = survey.draw.hits ? agrees : 0; rest; rest &= rest - 1) {
      survey.hits(other, lowest(rest)) = survey.hits(unit, lowest(rest));
    }
  }
};

}  // namespace gpupps::neighbour
