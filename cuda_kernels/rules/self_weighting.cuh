// One round of substitutes, who never refuse. Their pools come with tuned weights.
#pragma once
#include "../rule.cuh"

namespace gpupps::self_weighting {

using Rule = PlainRule;

}  // namespace gpupps::self_weighting
