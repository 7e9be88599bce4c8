// If at least stratum.table[0] hits are lost, every reserve is approached; otherwise none is.
//
//   a lane's column of survey.drawn:   | the reserves ... | the first sample ...
#pragma once
#include "../rule.cuh"

namespace gpupps::all_reserves {

struct Rule {
  INLINE Rule(const Stratum&, Arena&) {}

  template <class Team>
  INLINE Word replace(Survey<Team>& survey, Word waiting) {
    if (!waiting) {
      return 0;
    }
    survey.count_declined();
    const Word unfilled = survey.team.which(waiting, [&](u32 lane) {
      const u64 lost = survey.counts[lane];
      const u32 called = lost >= survey.stratum.table[0] ? survey.stratum.reserves : 0;
      u32 gained = 0;
      for (u32 turn = 0; turn < called; turn++) {
        gained += survey.call_reserve(turn, lane);
      }
      return gained < lost;
    });
    survey.approach();
    return unfilled;
  }
};

}  // namespace gpupps::all_reserves
