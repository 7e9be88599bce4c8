// Systematic selection down the columns of a table of words. A word is the top bits of a member's
// key over its index; a column is a whole replicate, or one bucket of a replicate.
#pragma once
#include "draw.cuh"
#include "network.hpp"

namespace gpupps {

struct Columns {
  Vec* rows;
  u32 size;
  u32 index_mask;  // more than any index; the weight there is 0
  Vec lanes;       // the replicate of each column
  u32 used;        // the mask of columns that count
  alignas(64) u64 acc[LANES], wanted[LANES], total[LANES];

  INLINE void sort_by_key(const Stream& stream) {
    sort(rows, size);
    if (size <= 48) {  // a tie is unlikely, so first look at all rows at once
      Vec closest = splat(LAST), above = rows[0];
      for (const Vec* row = rows + 1; row < rows + size; above = *row++) {
        Vec gap = (*row ^ above) - 1;
        closest = gap < closest ? gap : closest;
      }
      if (!at_least(splat(index_mask - 1), closest)) return;
    }
    for (u32 row = 1; row < size; row++)
      if (u32 tied = at_least(splat(index_mask - 1), (rows[row] ^ rows[row - 1]) - 1))
        for (tied &= used; tied; tied &= tied - 1) break_tie(stream, row, lowest(tied));
  }

  __attribute__((noinline)) void break_tie(const Stream& stream, u32 row, u32 column) {
    u32 word = rows[row][column], lane = lanes[column];
    if (word == LAST) return;
    u64 key = stream.tiebreak(word & index_mask, lane);
    for (; row && (rows[row - 1][column] ^ word) <= index_mask; row--) {
      if (stream.tiebreak(rows[row - 1][column] & index_mask, lane) < key) break;
      rows[row][column] = rows[row - 1][column];
    }
    rows[row][column] = word;
  }

  static INLINE Vec narrowed(const u64* values) {
    Vec v;
    for (u32 column = 0; column < LANES; column++) v[column] = values[column];
    return v;
  }

  // For totals under 2^31. Calls hit(accumulator, total, members) for each row.
  template <u32 TABLE, class Hit> INLINE void scan(const u32* weights, Hit hit) const {
    Vec sum = narrowed(acc), m = narrowed(wanted), circle = narrowed(total), mask = splat(index_mask);
    for (const Vec *row = rows, *end = rows + size; row < end; row++) {
      Vec members = *row & mask;
      sum += m * lookup<TABLE>(weights, members);
      hit(sum, circle, members);
      Vec past = sum - circle;
      sum = past < sum ? past : sum;
    }
  }

  // Lists the members hit, each over its lane. Returns how many.
  u32 list_narrow(const u32* weights, u32* out) const {
    u32 count = 0;
    auto hit = [&, lanes = lanes, used = used](Vec sum, Vec circle, Vec members) {
      count += append(out + count, at_least(sum, circle) & used, members * GROUP | lanes);
    };
    if (index_mask < 128) scan<128>(weights, hit);
    else scan<0>(weights, hit);
    return count;
  }

  u32 list_wide(const u64* weights, u32* out) const {
    constexpr u32 HALF = LANES / 2;
    Wide sums[2] = {load<Wide>(acc), load<Wide>(acc + HALF)};
    u32 count = 0;
    for (u32 row = 0; row < size; row++) {
      alignas(64) u32 members[LANES];
      store(members, rows[row] & index_mask);
      u32 hits = 0;
      for (u32 k = 0; k < 2; k++) {
        Wide weight = lookup_wide(weights, members + k * HALF), m = load<Wide>(wanted + k * HALF);
        Wide circle = load<Wide>(total + k * HALF);
        sums[k] += multiply(weight, m) + (multiply(high_halves(weight), m) << 32);
        u32 hit = at_least(sums[k], circle);
        sums[k] -= where(hit, circle), hits |= hit << k * HALF;
      }
      count += append(out + count, hits & used, load(members) * GROUP | lanes);
    }
    return count;
  }

  void take_multiple(const u64* weights, const Draw& draw) {
    for (u32 rest = used; rest; rest &= rest - 1)
      for (u32 row = 0, column = lowest(rest); row < size; row++) {
        u32 member = rows[row][column] & index_mask;
        u64& sum = acc[column] += wanted[column] * weights[member];
        if (sum >= total[column]) draw.take(member, lanes[column], sum / total[column]), sum %= total[column];
      }
  }
};

// A pool's weights, padded so that the index of LAST has the weight 0.
struct Weights {
  u32* narrow;
  u64* wide;
  const Pool* pool = nullptr;
  u32 index_mask = 0;

  static u32 mask_for(u64 size) { return room_for(size + 1) - 1; }

  Weights(u64 size, Arena& arena)
      : narrow(arena.take<u32>(mask_for(size) + 128)), wide(arena.take<u64>(mask_for(size) + 1)) {}

  INLINE void use(const Pool* next) {
    if (next == pool) return;
    pool = next, index_mask = mask_for(pool->members.size);
    const u64* weights = pool->weights.data();
    for (u64 at = 0, size = pool->members.size; at < size; at++) narrow[at] = wide[at] = weights[at];
    narrow[index_mask] = wide[index_mask] = 0;
  }
  INLINE bool fits() const { return pool->total < 1u << 31; }

  // Selects down sorted columns. `listed` needs a place for each word.
  INLINE void select(Columns& columns, const Draw& draw, u32* listed) const {
    if (draw.hits) return columns.take_multiple(wide, draw);
    u32 count = fits() ? columns.list_narrow(narrow, listed) : columns.list_wide(wide, listed);
    Word* picked = draw.picked;
    u32 at = 0;
    for (; at + 4 <= count; at += 4) {  // loads first, as in BucketColumns::add_up
      u32 four[4] = {listed[at], listed[at + 1], listed[at + 2], listed[at + 3]};
      for (u32 hit : four) picked[hit / GROUP] |= bit(hit % GROUP);
    }
    for (; at < count; at++) picked[listed[at] / GROUP] |= bit(listed[at] % GROUP);
  }
};

}  // namespace gpupps
