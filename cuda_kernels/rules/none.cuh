// Refusers are not replaced: max_rounds is 0.
#pragma once
#include "../rule.cuh"

namespace gpupps::none {

using Rule = PlainRule;

}  // namespace gpupps::none
