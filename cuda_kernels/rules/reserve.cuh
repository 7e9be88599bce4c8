// Reserves are called in their shuffled order, until every refuser's place is filled.
//
//   a lane's column of survey.drawn:   | called ... | not yet called ... | the first sample ...
//                                      0            called[lane]         stratum.reserves
#pragma once
#include "../rule.cuh"

namespace gpupps::reserve {

struct Rule {
  u64* called;  // by lane; a top-up goes on from where the sample stopped

  INLINE Rule(const Stratum&, Arena& arena) : called(arena.take<u64>(GROUP)) {}

  template <class Team>
  INLINE Word replace(Survey<Team>& survey, Word waiting) {
    if (!survey.draw.stream.topping) {
      survey.team.each(GROUP, [called = called](u32 lane) { called[lane] = 0; });
    }
    if (!waiting) {
      return 0;
    }
    survey.count_declined();
    const Word unfilled = survey.team.which(waiting, [&](u32 lane) {
      u64 places = survey.counts[lane];
      u64 next = called[lane];
      for (; places && next < survey.stratum.reserves; next++) {
        places -= survey.call_reserve(next, lane);
      }
      called[lane] = next;
      return places > 0;
    });
    survey.approach();
    return unfilled;
  }
};

}  // namespace gpupps::reserve
