// The sparse fieldwork on a CPU: one thread takes a batch, a replicate at a time.
#include "parts.hpp"
#include "rules.hpp"
#include "sparse/fieldwork.cuh"

namespace gpupps::sparse {

// Its calls mean what those of cuda_kernels/sparse/block.cuh do.
struct Thread : ThreadTeam {
  static constexpr u32 PADDING = 16;  // keeps a column out of one set of the cache
  static constexpr u32 AT_ONCE = LANES;
  static constexpr u32 FEW_POINTS = 8 * LANES;
  static constexpr u32 POINTS_ABREAST = 2;  // from so many on, each point takes a lane
  static constexpr bool SKIPS_ZEROS = false;
  static constexpr u32 MOST_BITS = 12;  // of a digit, so that its counts stay in the first cache
  u16* high;
  u16* low;
  u64* items;  // a key, above its member
  u64* spare;
  u32* firsts;

  Thread(const Task& task, const Stratum& stratum, Arena& arena)
      : ThreadTeam{VectorPhilox(task.seed), task.regime},
        high(arena.take<u16>(stratum.units + 8 * LANES)),
        low(arena.take<u16>(stratum.units + 8 * LANES)),
        items(arena.take<u64>(stratum.units)),
        spare(arena.take<u64>(most(stratum.units, stratum.room))),
        firsts(arena.take<u32>(2 << MOST_BITS)) {}

  static INLINE u32 worker() { return 0; }

  template <class T>
  static INLINE void cumulate(T* values, u32 count) {
    T sum = 0;
    for (u64 at = 0; at < count; at++) {
      const T value = values[at];
      values[at] = sum;
      sum += value;
    }
  }

  // Two passes of a radix sort leave few keys out of place, and insertion mends those.
  APART void sort_keys(const Stream& stream, u32 size) {
    philox.string(stream.counter(KEY_HIGH, 0, 0), size, high);
    philox.string(stream.counter(KEY_LOW, 0, 0), size, low);
    const u32 bits = least((shift_for(size, 0) + 5) / 2, MOST_BITS);
    const u32 mask = (1 << bits) - 1;
    u32* upper = firsts;
    u32* lower = firsts + mask + 1;
    u64* sorted = items;
    u64* half_sorted = spare;
    __builtin_memset(firsts, 0, 8 * (mask + 1));
    share(size, [=, high = high, low = low](u64 member) {
      sorted[member] = u64(high[member]) << 48 | u64(low[member]) << 32 | member;
    });
    share(size, [=](u64 at) {
      upper[sorted[at] >> (64 - bits)]++;
      lower[sorted[at] >> (64 - 2 * bits) & mask]++;
    });
    cumulate(upper, mask + 1);
    cumulate(lower, mask + 1);
    share(size, [=](u64 at) {
      const u64 item = sorted[at];
      half_sorted[lower[item >> (64 - 2 * bits) & mask]++] = item;
    });
    share(size, [=](u64 at) {
      const u64 item = half_sorted[at];
      sorted[upper[item >> (64 - bits)]++] = item;
    });
    for (u64 at = 1; at < size; at++) {
      const u64 item = sorted[at];
      for (u64 to = at; __builtin_expect(to && sorted[to - 1] > item, 0); to--) {
        sorted[to] = sorted[to - 1];
        sorted[to - 1] = item;
      }
    }
  }

  template <class Placer>
  INLINE void shuffle(Stream stream, Pools pools, Placer placer) {
    for (const Pool* pool = pools.all + pools.first; pool < pools.all + pools.stop; pool++) {
      stream.base = pool->base;
      sort_keys(stream, pool->members.size);
      share(pool->members.size, [place = placer(*pool), items = items](u32 position) {
        place(position, u32(items[position]));
      });
    }
  }

  // It writes past `to`, where the next run or the spare row lies.
  static INLINE void fill(u32* from, u32* to, u32 value) {
    do {
      for (u32 at = 0; at < PADDING; at += LANES) {
        store(from + at, splat(value));
      }
      from += PADDING;
    } while (from < to);
  }

  // The thresholds are fetched in a loop of their own, whose cache misses can overlap.
  INLINE void refusals(const Stream& stream, const u64* thresholds, Scratch<u32> units,
                       u32 count) const {
    u64* own = spare;
    for (u64 at = 0; at < count; at++) {
      own[at] = thresholds[units[at]];
    }
    philox.words(stream.counter(REFUSAL, 0, 0), (Vec*)units.top, (count + LANES - 1) / LANES);
    for (u64 at = 0; at < count; at++) {
      units[at] = units[at] < own[at];
    }
  }

  // A vector at a time, so that no branch waits for a value that is not in the cache.
  template <class Sum>
  static INLINE u32 count_through(const Sum* rising, Sum place) {
    typedef Sum Sums __attribute__((vector_size(4 * LANES)));
    for (u32 count = 0;; count += sizeof(Sums) / sizeof(Sum)) {
      if (const u32 past = at_least(load<Sums>(rising + count), Sums{} + Sum(place + 1))) {
        return count + lowest(past);
      }
    }
  }

  template <class Sum>
  static INLINE Sum weight_through(Scratch<Sum> begins, Scratch<Sum> weights, u32 count,
                                   Sum place) {
    typedef Sum Sums __attribute__((vector_size(4 * LANES)));
    constexpr u32 WIDTH = sizeof(Sums) / sizeof(Sum);
    Sums sums{};
    for (u32 at = 0; at < count; at += WIDTH) {
      sums += load<Sums>(&weights[at]) & (Sums)(load<Sums>(&begins[at]) <= place);
    }
    Sum sum = 0;
    for (u32 lane = 0; lane < WIDTH; lane++) {
      sum += sums[lane];
    }
    return sum;
  }

  // `Closed::pass_over` with a lane for each point, which spares a sum across the lanes.
  template <class Sum>
  static INLINE void pass_over(Scratch<Sum> begins, Scratch<Sum> weights, u32 count,
                               Scratch<Sum> points, u32 wanted) {
    typedef Sum Sums __attribute__((vector_size(4 * LANES)));
    constexpr u32 WIDTH = sizeof(Sums) / sizeof(Sum);
    store(&points[wanted], Sums{} + points[wanted - 1]);
    for (u32 first = 0; first < wanted; first += WIDTH) {
      const Sums own = load<Sums>(&points[first]);
      Sums places;
      Sums further = own;
      do {
        places = further;
        Sums skipped[4] = {own};
        for (u32 at = 0; at < count; at += 4) {
#pragma GCC unroll 4
          for (u32 k = 0; k < 4; k++) {
            skipped[k] = begins[at + k] <= places ? skipped[k] + weights[at + k] : skipped[k];
          }
        }
        further = skipped[0] + skipped[1] + skipped[2] + skipped[3];
      } while (at_least(places, further) != (1 << WIDTH) - 1);
      store(&points[first], places);
    }
  }
};

using Rule = void (*)(Replicate<Thread>&);

#define TRY_RULE(NAME)                                                  \
  if (!__builtin_strcmp(name, #NAME)) {                                 \
    return [](Replicate<Thread>& own) { NAME::Rule::replace_in(own); }; \
  }

static Rule rule_named(const char* name) {
  EACH_OF_RULES(TRY_RULE);
  return nullptr;
}

template <class Sum>
static u64 run_with(const Task& task, const Recipe& recipe, Rule rule) {
  const Stratum& stratum = recipe.strata[task.stratum];
  Arena arena{nullptr, 0, task.memory};
  Thread team(task, stratum, arena);
  Fieldwork<Sum, Thread> work(stratum, team, task.seed, arena);
  if (task.memory) {
    work.run(task.start, task.stop, 0, 1, rule, task.tallies, task.samples, recipe.slots);
  }
  return arena.slow_used;
}

u64 run(const Task& task, const Recipe& recipe) {
  const Rule rule = rule_named(task.rule);
  if (!rule) {
    return NOT_BUILT;
  }
  const bool wide = recipe.strata[task.stratum].wide;
  return wide ? run_with<u64>(task, recipe, rule) : run_with<u32>(task, recipe, rule);
}

}  // namespace gpupps::sparse
