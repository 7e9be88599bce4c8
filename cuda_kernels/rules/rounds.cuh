// Substitutes can refuse too, and are replaced in turn for up to max_rounds rounds.
#pragma once
#include "../rule.cuh"

namespace gpupps::rounds {

using Rule = PlainRule;

}  // namespace gpupps::rounds
