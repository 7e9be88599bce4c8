// The sparse fieldwork on a GPU. A block of threads takes a batch: it makes each order together,
// and then a thread is a replicate.
#pragma once
#include "../kernel.cuh"
#include "fieldwork.cuh"

namespace gpupps::sparse {

struct Block : BlockTeam {
  static constexpr u32 PADDING = 0;         // after each row of a batch
  static constexpr u32 AT_ONCE = 4;         // closed members that `weight_through` takes in a step
  static constexpr u32 FEW_POINTS = 3;      // up to this many, that is quicker than bins
  static constexpr u32 POINTS_ABREAST = 0;  // a thread has no lanes
  static constexpr bool SKIPS_ZEROS = true;
  u32* firsts;
  u32* keys;  // by member, of all the pools in turn
  u32* listed;
  u32* ranks;  // first its bucket

  INLINE Block(u64 units, Arena& arena)
      : BlockTeam(arena),
        firsts(arena.take<u32>(units + 1)),
        keys(arena.take<u32>(units)),
        listed(arena.take<u32>(units)),
        ranks(arena.take<u32>(units)) {}

  static INLINE u32 worker() { return threadIdx.x; }

  // Puts each pool in the order of its keys, by placer(pool)(position, member).
  template <class Placer>
  INLINE void shuffle(Stream stream, Pools pools, Placer placer) {
    for (u32 at = pools.first; at < pools.stop; at++) {
      const u32 size = pools.all[at].members.size;
      const u32 before = pools.all[at].members_before;
      stream.base = pools.all[at].base;
      share((size + 7) / 8, [&](u32 position) {
        const Quad high = stream.quad(KEY_HIGH, position, 0);
        const Quad low = stream.quad(KEY_LOW, position, 0);
#pragma unroll
        for (u32 half = 0; half < 8; half++) {
          const u32 member = 8 * position + half;
          const u32 key = (high.raised(half) & 0xFFFF0000) | (low.lowered(half) & 0xFFFF);
          if (member < size) {
            keys[before + member] = key;
            ranks[before + member] = before + __umulhi(key, size);
          }
        }
      });
    }
    rank(
        *this, keys, pools.size(), pools.size(), firsts, listed,
        [ranks = ranks](u32 member) { return ranks[member]; },
        [ranks = ranks](u32 member, u32 position) { ranks[member] = position; });
    for (u32 at = pools.first; at < pools.stop; at++) {
      const u32 before = pools.all[at].members_before;
      share(pools.all[at].members.size, [&, place = placer(pools.all[at])](u32 member) {
        place(ranks[before + member] - before, member);
      });
    }
  }

  static INLINE void fill(u32* from, u32* to, u32 value) {
    for (u32 at = 0; at < u32(to - from); at++) {
      from[at] = value;
    }
  }

  // Replaces each unit by 1 if it refuses, and else by 0.
  static INLINE void refusals(const Stream& stream, const u64* thresholds, Scratch<u32> units,
                              u32 count) {
#pragma unroll 1
    for (u32 at = 0; at < count; at++) {
      const u32 unit = units[at];
      units[at] = stream.quad(REFUSAL, unit / 4, 0).word(unit) < thresholds[unit];
    }
  }

  // How many rising values come before the first that is past a place.
  template <class Sum>
  static INLINE u32 count_through(const Sum* rising, Sum place) {
    u32 count = 0;
    while (rising[count] <= place) {
      count++;
    }
    return count;
  }

  template <class Sum>
  static INLINE Sum weight_through(Scratch<Sum> begins, Scratch<Sum> weights, u32 count,
                                   Sum place) {
    Sum sum = 0;
#pragma unroll 1
    for (u32 first = 0; first < count; first += AT_ONCE) {
#pragma unroll
      for (u32 step = 0; step < AT_ONCE; step++) {
        const Sum weight = weights[u64(first) + step];
        sum += begins[u64(first) + step] <= place ? weight : 0;
      }
    }
    return sum;
  }
};

// As gpupps::run_block, with batches for groups.
template <class Sum>
INLINE void run_block(const Recipe* recipe, const u32* strata, u32 strata_count, u64 seed,
                      u64 start, u64 stop, u32, u32 shared_size, char* global, u64 global_size,
                      u64* tallies, int* samples, u64* needs) {
  extern __shared__ u64 shared_memory[];
  const Stratum& stratum = recipe->strata[strata[blockIdx.x % strata_count]];
  Arena arena{(char*)shared_memory, shared_size, (char*)((u64)global + blockIdx.x * global_size)};
  Block team(stratum.units, arena);
  Fieldwork<Sum, Block> work(stratum, team, seed, arena);
  if (needs) {
    return report_needs(arena, needs);
  }
  auto rule = [](Replicate<Block>& own) { RULE::Rule::replace_in(own); };
  work.run(start, stop, blockIdx.x / strata_count, gridDim.x / strata_count, rule, tallies, samples,
           recipe->slots);
}

}  // namespace gpupps::sparse
