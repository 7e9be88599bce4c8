// Randomized systematic PPS with a column for each bucket that holds a selection point.
#pragma once
#include "buckets.cuh"
#include "columns.hpp"
#include "team.hpp"

namespace gpupps {

struct BucketColumns {
  const u32 most_buckets, most_columns;
  u16 *high, *low, *buckets;
  u64 *sums, *open_weights, *accs;
  u32 *marks, *cursor, *members, *words, *listed;
  Buckets<ThreadTeam> plain;

  // Bookkeeping grows with the buckets, and sorting with the members of those that are hit.
  static u32 bits_for(u64 size, u64 wanted) {
    u32 bits = 1;
    while (bits < 16 && ((16ull << bits) < size || ((8ull << bits) < size && 1ull << 2 * bits < 3 * wanted * size))) bits++;
    return bits;
  }
  // Room for the mean and many standard deviations more.
  static u32 depth_for(u64 size, u32 bits) { return room_for(2 * (size >> bits) + 20); }

  BucketColumns(u32 size, u64 most_wanted, Arena& arena)
      : most_buckets(1u << bits_for(size, most_wanted)),
        most_columns(least<u64>(most_buckets, most_wanted) + LANES), high(arena.take<u16>(size + 256)),
        low(arena.take<u16>(size + 256)), buckets(arena.take<u16>(size + LANES)), sums(arena.take<u64>(most_buckets + 1)),
        open_weights(arena.take<u64>(size)), accs(arena.take<u64>(most_columns)),
        marks(arena.take<u32>(most_buckets / 32 + 128)), cursor(arena.take<u32>(most_buckets + most_columns)),
        members(arena.take<u32>(size + LANES)),
        words(arena.take<u32>(u64(most_columns) * (most(64u, depth_for(size, 16)) + 1))),
        listed(arena.take<u32>((most(64u, depth_for(size, 16)) + 1) * LANES)), plain(size, arena) {}

  static INLINE void shift_keys(const u16* keys, u64 size, u32 shift, u16* out) {
    typedef u16 Halves __attribute__((vector_size(2 * LANES)));
    for (u64 at = 0; at < size; at += LANES) store(out + at, load<Halves>(keys + at) >> shift);
  }

  template <class Sum> INLINE const Sum* of_open(const Draw& draw, const Sum* weights, u32 lane) {
    if (draw.initial) return weights;
    Sum* __restrict masked = (Sum*)open_weights;
    const Word* open = draw.open;
    for (u64 at = 0, size = draw.size(); at < size; at++) masked[at] = weights[at] & -Sum(open[at] >> lane & 1);
    return masked;
  }

  template <class Sum> INLINE void add_up(const Sum* weights, u64 size, u32 bits) {
    Sum* totals = (Sum*)sums;
    __builtin_memset(totals, 0, sizeof(Sum) << bits);
    const u16 *bucket = buckets, *end = buckets + size;
    // The empty assembly keeps eight loads ahead of the stores, which some virtual machines do not
    // let a load pass, and keeps each addition to three instructions.
    for (; bucket + 8 <= end; bucket += 8, weights += 8) {
      u64 eight[8];
#pragma GCC unroll 8
      for (u32 k = 0; k < 8; k++) {
        eight[k] = bucket[k];
        asm volatile("" : "+r"(eight[k]));
      }
#pragma GCC unroll 8
      for (u32 k = 0; k < 8; k++) {
        Sum sum = weights[k] + totals[eight[k]];
        asm volatile("" : "+r"(sum));
        totals[eight[k]] = sum;
      }
    }
    for (; bucket < end; bucket++) totals[*bucket] += *weights++;
  }

  // With a single point, a few vector passes find its bucket sooner than adding up them all.
  INLINE u32 mark_one(const u32* weights, u32 size, Points points, u32 bits) {
    u32 point = points.total - 1 - points.start, bucket = 0, before = 0;
    for (u32 step = 1u << (bits - 1); step; step /= 2) {
      Vec part{};
      u32 at = 0, sum = 0, bound = bucket + step;
#pragma GCC unroll 4
      for (; at + LANES <= size; at += LANES) part = widen(buckets + at) < bound ? part + load(weights + at) : part;
      for (; at < size; at++) sum += weights[at] & -u32(buckets[at] < bound);
      for (u32 lane = 0; lane < LANES; lane++) sum += part[lane];
      if (sum <= point) bucket = bound, before = sum;
    }
    __builtin_memset(marks, 0, most(4u, (1u << bits) / 8));
    accs[0] = points.accumulator(before, 0), cursor[most_buckets] = bucket, cursor[bucket] = 0;
    marks[bucket / 32] = 1u << bucket % 32;
    return 1;
  }

  // Gives a column to each bucket with a point, and notes the accumulator on entering it.
  template <class Sum> INLINE u32 mark(Points points, u32 bits, u32 stride) {
    const Sum* totals = (const Sum*)sums;
    u32 *hit = cursor + most_buckets, count = 0;
    __builtin_memset(marks, 0, most(4u, (1u << bits) / 8));
    const Sum rest = points.total - 1 - points.start, total = points.total, m = points.wanted;
    const u64 step = total / m, spare_step = total % m;
    u64 point = rest / m, spare = rest % m, k = 0, end = 0;
    const bool sparse = 16 * points.wanted < 1u << bits;
    for (u32 bucket = 0; k < points.wanted; bucket++) {
      for (; sparse && bucket + 8 <= 1u << bits; bucket += 8) {
        Sum eight = 0;
        for (u32 at = 0; at < 8; at++) eight += (totals + bucket)[at];
        if (end + eight > point) break;
        end += eight;
      }
      while ((end += totals[bucket]) <= point) bucket++;
      accs[count] = points.accumulator(end - totals[bucket], k), hit[count] = bucket;
      cursor[bucket] = count / LANES * stride + count % LANES, count++;
      marks[bucket / 32] |= 1u << bucket % 32;
      do {
        spare += spare_step, k++;
        bool over = spare >= points.wanted;
        point += step + over, spare -= over ? points.wanted : 0;
      } while (point < end);
    }
    return count;
  }

  template <u32 TABLE> INLINE u32 find_members(u32 size) {
    u32 count = 0;
    const u32* table = marks;
    const u16* of_member = buckets;
    u32* found = members;
    for (u32 first = 0; first < size; first += LANES) {
      Vec bucket = widen(of_member + first);
      u32 marked = overlapping(lookup<TABLE>(table, bucket >> 5) >> (bucket & 31), splat(1));
      count += append(found + count, marked, iota() + first);
    }
    while (count && found[count - 1] >= size) count--;
    return count;
  }

  void operator()(ThreadTeam& team, const Draw& draw, const Weights& weights, u32 lane) {
    const u32 size = draw.size(), bits = bits_for(size, draw.wanted[lane]), shift = 16 - bits;
    const u32 depth = depth_for(size, bits), stride = (depth + 1) * LANES;
    Points points{draw.stream.start(lane, size, draw.total[lane]), draw.wanted[lane], draw.total[lane]};
    team.keys(draw.stream, KEY_HIGH, lane, size, high);
    shift_keys(high, size, shift, buckets);
    u32 count;
    if (!weights.fits()) add_up(of_open(draw, weights.wide, lane), size, bits), count = mark<u64>(points, bits, stride);
    else if (points.wanted == 1 && LANES >= 8 && size < 1024 * LANES)
      count = mark_one(of_open(draw, weights.narrow, lane), size, points, bits);
    else add_up(of_open(draw, weights.narrow, lane), size, bits), count = mark<u32>(points, bits, stride);
    u32 found = bits <= 10 ? find_members<32>(size) : bits <= 12 ? find_members<128>(size) : find_members<0>(size);
    // Breaking a tie costs about as much as the low halves of 250 keys.
    const bool both = 250.0 * found * found / count / 2 / (1u << shift) > size;
    if (both) team.keys(draw.stream, KEY_LOW, lane, size, low);
    const u32 limit = team.regime == Regime::overflow ? 4 : depth;
    if (!(both ? deal<true>(draw, weights, lane, found, bits, count, limit) : deal<false>(draw, weights, lane, found, bits, count, limit)))
      return plain.select(team, draw, lane);
    Columns columns;
    columns.index_mask = weights.index_mask, columns.lanes = splat(lane);
    for (u32 column = 0; column < LANES; column++) columns.wanted[column] = points.wanted, columns.total[column] = points.total;
    for (u32 first = 0; first < count; first += LANES) {
      u32 base = first / LANES * stride, tallest = 0, width = least(LANES, count - first);
      alignas(64) u32 heights[LANES] = {};
      for (u32 column = 0; column < width; column++) {
        heights[column] = (cursor[cursor[most_buckets + first + column]] - base) / LANES;
        columns.acc[column] = accs[first + column], tallest = most(tallest, heights[column]);
      }
      columns.rows = (Vec*)(words + base), columns.size = tallest, columns.used = (1u << width) - 1;
      for (u32 row = 0; row < tallest; row++) columns.rows[row] = load(heights) > row ? columns.rows[row] : splat(LAST);
      columns.sort_by_key(draw.stream);
      weights.select(columns, draw, listed);
    }
  }

  // Writes each member found into its bucket's column. False if a column is too short for them.
  template <bool BOTH> INLINE bool deal(const Draw& draw, const Weights& weights, u32 lane, u32 found, u32 bits, u32 count, u32 depth) {
    const u32 mask = weights.index_mask, shift = 16 - bits, stride = (depth_for(draw.size(), bits) + 1) * LANES;
    const u32 last = (count + LANES - 1) / LANES * stride - 1;
    u32 *__restrict places = cursor, *__restrict out = words;
    const u32* __restrict list = members;
    const Word* open = draw.open;
    const bool all = draw.initial;
    for (u32 at = 0; at < found; at++) {
      u32 member = list[at], key = u32(high[member]) << 16 | (BOTH ? low[member] : 0), place = places[key >> 16 >> shift];
      out[least(place, last)] = (key << bits & ~mask) | member;
      places[key >> 16 >> shift] = place + (all || has(open[member], lane) ? LANES : 0);
    }
    bool fitted = true;
    for (u32 column = 0; column < count; column++)
      fitted &= places[places[most_buckets + column]] - column / LANES * stride < depth * LANES;
    return fitted;
  }
};

}  // namespace gpupps
