// Counts units and pairs. Pairs that are common are counted from the bits of many groups at once,
// and rare ones from each replicate's list.
//
//   rows    pair unit a  | group 0 | group 1 | ... DEPTH Words |    a pair's count is the number
//           pair unit b  | group 0 | group 1 | ...             |    of bits in a AND b
//
//   lists   a column for each lane, of the pair units in its sample
#pragma once
#include "team.hpp"

namespace gpupps {

struct ThreadCounter {
  static constexpr u32 VECTORS = 16;                 // in a block, whose bits are added at once
  static constexpr u32 BLOCK = VECTORS * LANES / 2;  // the groups in a block
  static constexpr u32 DEPTH = 4 * BLOCK;            // and in a row
  static constexpr u32 STRIDE = DEPTH + LANES / 2;   // off a power of two, for the cache's sake
  const Stratum& stratum;
  u64* tallies;
  const u32 count;   // of pair units
  const bool dense;  // rows are used, not lists
  Word* rows;
  u32* lists;
  u32 filled = 0;  // the groups in each row

  ThreadCounter(const Stratum& stratum, u64* tallies, u64 replicates, Arena& arena)
      : stratum(stratum),
        tallies(tallies),
        count(stratum.pair_units.size),
        dense(worth_rows(stratum, replicates)),
        rows(arena.take<Word>(dense ? count * STRIDE : 0)),
        lists(arena.take<u32>(dense ? 0 : count * GROUP)) {}

  // A pair of rows costs about as much as 40 increments.
  static bool worth_rows(const Stratum& stratum, u64 replicates) {
    double share = double(stratum.n) / stratum.units;
    return stratum.pair_units.size <= 16 ||
           share * share * least<u64>(replicates, BLOCK * GROUP) > 40;
  }

  INLINE void add(ThreadTeam& team, Word lanes, const Word* sample) {
    u64* units = tallies + stratum.unit_tally(0);
    const u64 width = stratum.unit_width();
    const u64 end = stratum.units;
    for (u64 unit = 0; unit < end; unit++) {
      units[unit * width] += popcount(sample[unit]);
    }
    if (count < 2) {
      return;
    }
    const u64* paired = stratum.pair_units.data();
    if (dense) {
      for (u32 at = 0; at < count; at++) {
        rows[at * STRIDE + filled] = sample[paired[at]];
      }
      if (++filled == DEPTH) {
        flush();
      }
      return;
    }
    u64 lengths[GROUP];
    u64* cells = tallies + stratum.unit_tally(stratum.units);
    team.list(lanes, count, [&](u32 at) { return sample[paired[at]]; }, lists, lengths);
    for (u32 lane = 0; lane < GROUP; lane++) {
      const u32 length = lengths[lane];
      for (u32 a = 1; a < length; a++) {
        u64* row = cells + Stratum::row(lists[a * GROUP + lane]);
        for (u32 b = 0; b < a; b++) {
          row[lists[b * GROUP + lane]]++;
        }
      }
    }
  }

  // Adds three bits in each place: the sum stays in `low`, and the carry is returned.
  static INLINE Vec carry(Vec& low, Vec a, Vec b) {
#if defined(__AVX512F__)
    Vec high = (Vec)_mm512_ternarylogic_epi32((__m512i)low, (__m512i)a, (__m512i)b, 0xE8);
#else
    Vec high = (a & b) | (low & (a ^ b));
#endif
    low ^= a ^ b;
    return high;
  }

  // The carries of 2^LEVEL vectors of a AND b (Harley and Seal).
  template <u32 LEVEL>
  static INLINE Vec carries(const Vec* a, const Vec* b, Vec* sums) {
    if constexpr (LEVEL == 0) {
      return *a & *b;
    } else {
      Vec first = carries<LEVEL - 1>(a, b, sums);
      Vec second = carries<LEVEL - 1>(a + (1 << (LEVEL - 1)), b + (1 << (LEVEL - 1)), sums);
      return carry(sums[LEVEL - 1], first, second);
    }
  }

  static INLINE u32 common_bits(const Vec* a, const Vec* b, u32 blocks) {
    Vec sums[4] = {};
    Vec sixteens{};  // by byte
    for (u32 at = 0; at < blocks * VECTORS; at += VECTORS) {
      sixteens += bits_in_bytes(carries<4>(a + at, b + at, sums));
    }
    Vec ones{};
    for (u32 level = 4; level--;) {
      ones += ones + bits_in_bytes(sums[level]);
    }
    auto paired = [](Vec bytes) { return (bytes & 0x00FF00FF) + (bytes >> 8 & 0x00FF00FF); };
    const Wide halves = (Wide)(16 * paired(sixteens) + paired(ones));
    u64 sum = 0;
    for (u32 lane = 0; lane < LANES / 2; lane++) {
      sum += halves[lane];
    }
    return sum * 0x0001000100010001 >> 48;  // the product adds up the four halves
  }

  void flush() {
    if (!filled) {
      return;
    }
    const u32 blocks = (filled + BLOCK - 1) / BLOCK;
    for (u32 a = 0; a < count; a++) {
      for (u32 at = filled; at < blocks * BLOCK; at++) {
        rows[a * STRIDE + at] = 0;
      }
    }
    u64* cells = tallies + stratum.unit_tally(stratum.units);
    const u32 tile = 2048 / (blocks * BLOCK);  // rows that stay in the first cache
    for (u32 first = 0; first < count; first += tile) {
      for (u32 a = first + 1; a < count; a++) {
        u64* own = cells + Stratum::row(a);
        const Vec* row = (const Vec*)(rows + a * STRIDE);
        const Word* other = rows + first * STRIDE;
        const u32 end = least(a, first + tile);
        for (u32 b = first; b < end; b++) {
          own[b] += common_bits(row, (const Vec*)other, blocks);
          other += STRIDE;
        }
      }
    }
    filled = 0;
  }
};

}  // namespace gpupps
