// One task, for one instruction set. CMake compiles this once for each, naming RUNNER.
#include "task.hpp"
//
#include "conditional.cuh"
#include "counter.hpp"
#include "methods.hpp"  // made by CMake from cuda_kernels/methods/
#include "randomized_systematic.hpp"

namespace gpupps {

template <class F>
INLINE void each_group(const Task& task, F f) {
  if (!task.memory) {
    return;
  }
  for (u64 first = task.start / task.width * task.width; first < task.stop; first += task.width) {
    f(first, lanes_within(first, task.width, task.start, task.stop));
  }
}

template <class Drawer, bool CONDITIONAL = false>
u64 run(const Task& task, const Recipe& recipe) {
  const Stratum& stratum = recipe.strata[task.stratum];
  Arena arena{nullptr, 0, task.memory};
  ThreadTeam team{VectorPhilox(task.seed), task.regime};
  Fieldwork<ThreadTeam, Drawer> work(stratum, team, task.seed, arena);
  if constexpr (CONDITIONAL) {
    Conditional<ThreadTeam, Drawer> estimator(work, arena);
    each_group(task, [&](u64 first, Word lanes) { estimator.run(first, lanes, task.tallies); });
  } else {
    ThreadCounter counter(stratum, task.tallies, task.stop - task.start, arena);
    each_group(task, [&](u64 first, Word lanes) {
      work.run(first, lanes);
      if (task.samples) {
        return work.record(task.samples, first - task.start, recipe.slots);
      }
      counter.add(team, lanes, work.sample);
      work.tally_extras(task.tallies);
    });
    counter.flush();
  }
  return arena.slow_used;
}

// The high halves of the keys and the start, for one draw a replicate.
void make_bits(const Task& task, const Recipe& recipe) {
  VectorPhilox philox(task.seed);
  Vec mixed{};
  Vec quad[4];
  u32 quads = Stream::start_index(recipe.strata[task.stratum].pools[0].members.size) / 2;
  for (u64 first = task.start; first < task.stop; first += LANES) {
    for (u32 position = 0; position <= quads; position++) {
      Stream stream{task.seed, first, u32(task.stratum), 0, 0, 0};
      philox(stream.counter(KEY_HIGH, 0, 0), splat(position), iota(), quad);
      mixed ^= quad[0] ^ quad[1] ^ quad[2] ^ quad[3];
    }
  }
  for (u32 lane = 0; lane < LANES; lane++) {
    task.tallies[0] ^= mixed[lane];
  }
}

}  // namespace gpupps

unsigned long long RUNNER(const Task& task) {
  using namespace gpupps;
  const Recipe& recipe = *(const Recipe*)task.recipe;
  if (task.bits_only) {
    if (task.memory) {
      make_bits(task, recipe);
    }
    return 0;
  }
#define TRY_METHOD(name)                     \
  if (!__builtin_strcmp(task.method, #name)) \
    return run<LaneDrawer<name::Method, ThreadTeam>>(task, recipe);
  EACH_METHOD(TRY_METHOD);
  if (recipe.strata[task.stratum].conditional) {
    return run<RandomOrderDrawer, true>(task, recipe);
  }
  return run<RandomOrderDrawer>(task, recipe);
}
