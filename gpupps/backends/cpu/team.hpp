// The Team of a CPU: one thread, with vectors across the lanes. Its calls mean what those of
// cuda_kernels/block.cuh do. A Word's bits serve as the masks of several vectors:
//
//   a Word       | lanes 63-48 | 47-32 | 31-16 | 15-0 |     with LANES = 16
//   32-bit sums  |     Vec     |  Vec  |  Vec  | Vec  |     64-bit ones take twice as many Wides
#pragma once
#include "draw.cuh"
#include "philox.hpp"
#include "task.hpp"

namespace gpupps {

struct ThreadTeam {
  static constexpr u32 HALF = LANES / 2;  // the lanes of a Wide
  VectorPhilox philox;
  Regime regime;

  template <class F>
  INLINE void share(u32 count, F f) {
    for (u64 at = 0; at < count; at++) {
      f(at);
    }
  }

  template <class F>
  INLINE void each(u32 count, F f) {
    share(count, f);
  }

  template <class F>
  INLINE Word which(Word lanes, F f) {
    Word verdict = 0;
    for (; lanes; lanes &= lanes - 1) {
      verdict |= Word(f(lowest(lanes))) << lowest(lanes);
    }
    return verdict;
  }

  template <class F>
  INLINE Word any(u32 count, F f) {
    Word found = 0;
    for (u64 at = 0; at < count; at++) {
      found |= f(at);
    }
    return found;
  }

  // The lanes whose value is above the bound.
  static INLINE Word exceeding(const u64* values, u64 bound) {
    Word verdict = 0;
    for (u32 first = 0; first < GROUP; first += HALF) {
      verdict |= Word(at_least(Wide{} + bound, load<Wide>(values + first))) << first;
    }
    return ~verdict;
  }

  // Picks members, largest first, while m·w ≥ T. Returns the lanes left with no m or no T.
  APART Word take_certain(const Draw& draw, Word lanes) {
    u64* wanted = draw.wanted;
    u64* total = draw.total;
    Word going = lanes;
    for (u32 rank = 0; rank < draw.size(); rank++) {
      const u64 member = draw.pool->by_size[rank];
      const u64 weight = draw.pool->weights[member];
      Word reaching = weight >> 39 ? exceeding(wanted, ~0ull / weight) : 0;  // m·w would overflow
      for (u32 first = 0; first < GROUP; first += HALF) {
        const Wide product = load<Wide>(wanted + first) * weight;
        reaching |= Word(at_least(product, load<Wide>(total + first))) << first;
      }
      going &= reaching;
      if (!going) {
        break;
      }
      const Word taken = going & draw.open[member];
      draw.picked[member] = taken;
      for (u32 first = 0; taken && first < GROUP; first += HALF) {
        const u32 mask = taken >> first;
        store(wanted + first, load<Wide>(wanted + first) - where(mask, Wide{} + 1));
        store(total + first, load<Wide>(total + first) - where(mask, Wide{} + weight));
      }
    }
    return lanes & ~(exceeding(wanted, 0) & exceeding(total, 0));
  }

  // Sums, for each lane, the weights whose word has that lane. No sum exceeds `bound`.
  template <class Words, class Weights>
  INLINE void weigh(u32 count, Words words, Weights weights, u64* sums, u64 bound = 0) {
    if (count > 64) {  // in a large pool most words are nearly empty or nearly full
      u32 odd = 0;
      Word used = any(count, words);
      for (u32 at = 0; at < 64; at++) {
        odd += least(popcount(words(at)), popcount(used ^ words(at)));
      }
      if (odd < (bound >> 32 ? 1024 : 512) / LANES) {
        return weigh_exceptions(count, words, weights, used, sums);
      }
    }
    if (bound >> 32) {
      weigh_all<Wide, u64>(count, words, weights, sums);
    } else {
      weigh_all<Vec, u32>(count, words, weights, sums);
    }
  }

  template <class V, class Sum, class Words, class Weights>
  INLINE void weigh_all(u32 count, Words words, Weights weights, u64* sums) {
    constexpr u32 WIDTH = sizeof(V) / sizeof(Sum);
    constexpr u32 PARTS = 4;
    alignas(64) Sum found[GROUP];
    for (u32 first = 0; first < GROUP; first += PARTS * WIDTH) {
      V part[PARTS] = {};
      for (u32 at = 0; at < count; at++) {
        Word word = words(at) >> first;
#pragma GCC unroll 4
        for (u32 k = 0; k < PARTS; k++) {
          part[k] += where(word, V{} + Sum(weights(at)), k * WIDTH);
        }
      }
      for (u32 k = 0; k < PARTS; k++) {
        store(found + first + k * WIDTH, part[k]);
      }
    }
    for (u32 lane = 0; lane < GROUP; lane++) {
      sums[lane] = found[lane];
    }
  }

  // A mostly full word adds its weight to all lanes, and takes it back from the few it lacks.
  template <class Words, class Weights>
  INLINE void weigh_exceptions(u32 count, Words words, Weights weights, Word used, u64* sums) {
    u64 common = 0;
    u64 change[GROUP + 1] = {};
    u64 half = popcount(used) / 2;
    for (u32 at = 0; at < count; at++) {
      Word word = words(at);
      Word full = -Word(popcount(word) > half);
      u64 weight = weights(at);
      u64 signed_weight = (weight ^ full) - full;
      common += weight & full;
      for (word ^= used & full; word; word &= word - 1) {
        change[lowest(word)] += signed_weight;
      }
    }
    for (u32 lane = 0; lane < GROUP; lane++) {
      sums[lane] = has(used, lane) ? common + change[lane] : 0;
    }
  }

  // For each lane, the indices whose word has it.
  template <class Words>
  INLINE void list(Word lanes, u32 count, Words words, u32* lists, u64* lengths) {
    for (u32 lane = 0; lane < GROUP; lane++) {
      lengths[lane] = 0;
    }
    for (u32 at = 0; at < count; at++) {
      for (Word word = words(at) & lanes; word; word &= word - 1) {
        const u32 lane = lowest(word);
        lists[lengths[lane]++ * GROUP + lane] = at;
      }
    }
  }

  void chances(const Stream& stream, Word lanes, u32 count, const u64* thresholds, Word* words) {
    constexpr u32 BATCH = 4 * 4 * VectorPhilox::CHAINS;  // units
    Vec draws[GROUP / LANES][BATCH];
    const u32 first_vector = lowest(lanes) / LANES;
    const u32 last_vector = (GROUP - 1 - __builtin_clzll(lanes)) / LANES;
    for (u32 first = 0; first < count; first += BATCH) {
      const u32 units = least(BATCH, count - first);
      for (u32 k = first_vector; k <= last_vector; k++) {
        const Quad counter = stream.counter(REFUSAL, first / 4, k * LANES);
        philox.rows(counter, iota(), (units + 3) / 4, draws[k]);
      }
      for (u32 at = 0; at < units; at++) {
        const u64 threshold = thresholds[first + at];
        Word spared = 0;
        for (u32 k = first_vector; k <= last_vector; k++) {
          spared |= Word(at_least(draws[k][at], splat(threshold))) << k * LANES;
        }
        words[first + at] = threshold >> 32 ? lanes : lanes & ~spared;
      }
    }
  }

  INLINE void keys(const Stream& stream, Purpose purpose, u32 lane, u32 count, u16* out) {
    philox.string(stream.counter(purpose, 0, lane), count, out);
  }

  INLINE void cumulate(u64* values, u32 count) {
    u64 sum = 0;
    for (u32 at = 0; at < count; at++) {
      sum += values[at];
      values[at] = sum - values[at];
    }
  }

  // Makes the uniforms of a vector of lanes at once, for code that then takes them one by one.
  struct Uniforms {
    Vec* rows;

    Uniforms(Arena& arena, u64 most) : rows(arena.take<Vec>(2 * most + 4)) {}

    template <class Needed, class F>
    INLINE void each(ThreadTeam& team, const Stream& stream, Purpose purpose, Word word,
                     Needed needed, F f) {
      each_vector(word, [&](Vec lanes, u32 count) {
        u64 most_needed = 0;
        for (u32 k = 0; k < count; k++) {
          most_needed = most<u64>(most_needed, needed(lanes[k]));
        }
        team.philox.rows(stream.counter(purpose, 0, 0), lanes, (most_needed + 1) / 2, rows);
        for (u32 k = 0; k < count; k++) {
          f(lanes[k], [column = (const u32*)rows + k](u64 index) {
            return column[2 * index * LANES] | u64(column[(2 * index + 1) * LANES]) << 32;
          });
        }
      });
    }
  };
};

}  // namespace gpupps
