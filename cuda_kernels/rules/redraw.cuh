// One round of substitutes, who never refuse: max_rounds is 1, and substitutes_refuse is 0.
#pragma once
#include "../rule.cuh"

namespace gpupps::redraw {

using Rule = PlainRule;

}  // namespace gpupps::redraw
