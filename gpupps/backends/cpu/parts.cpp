// Finds a method or a rule by name. CMake makes methods.hpp and rules.hpp from the folders.
#include "parts.hpp"

#include "methods.hpp"
#include "rules.hpp"

#define TRY_METHOD(NAME)                                                        \
  if (!__builtin_strcmp(name, #NAME)) {                                         \
    return AnyDrawer::of<LaneDrawer<NAME::Method, ThreadTeam>>(stratum, arena); \
  }

#define TRY_RULE(NAME)                              \
  if (!__builtin_strcmp(name, #NAME)) {             \
    return AnyRule::of<NAME::Rule>(stratum, arena); \
  }

namespace gpupps {

AnyDrawer drawer_named(const char* name, const Stratum& stratum, Arena& arena) {
  if (!__builtin_strcmp(name, "randomized_systematic")) {
    return random_order_drawer(stratum, arena);
  }
  if (!__builtin_strcmp(name, "systematic")) {
    return fixed_order_drawer(stratum, arena);
  }
  EACH_OF_METHODS(TRY_METHOD);
  return {};
}

AnyRule rule_named(const char* name, const Stratum& stratum, Arena& arena) {
  EACH_OF_RULES(TRY_RULE);
  return {};
}

}  // namespace gpupps
