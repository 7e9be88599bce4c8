// Randomized systematic PPS. A small or densely sampled pool gets a column for each replicate; any
// other gets a column for each bucket that holds a selection point.
#pragma once
#include "buckets.cuh"
#include "columns.hpp"
#include "team.hpp"

namespace gpupps {

struct ReplicateColumns {
  static constexpr u32 MOST = (1 << MOST_LEVELS) - 1;
  Vec* rows;
  u32* listed;

  ReplicateColumns(u32 size, Arena& arena)
      : rows(arena.take<Vec>(room_for(size) + 16)), listed(arena.take<u32>((size + 1) * LANES)) {}

  // Writes the words, and the two halves of each start's uniform.
  INLINE void fill(ThreadTeam& team, const Draw& draw, const Columns& columns, Vec uniform[2]) {
    const u32 size = draw.size(), start = Stream::start_index(size);
    const Vec lanes = columns.lanes, high = splat(0xFFFF0000), low = splat(0xFFFF & ~columns.index_mask);
    const Stream stream = draw.stream;
    Vec block[4], member{}, *out = rows;
    for (u32 position = 0; position <= start / 2; position++) {
      team.philox(stream.counter(KEY_HIGH, 0, 0), splat(position), lanes, block);
      for (u32 k = 0; k < 4; k++) {
        *out++ = block[k] << 16 | member, member += 1;
        *out++ = (block[k] & high) | member, member += 1;
      }
    }
    uniform[0] = start & 1 ? block[2] : block[0], uniform[1] = start & 1 ? block[3] : block[1];
    // In a small pool, ties are rare enough to be broken one by one.
    for (u32 first = 0; size >= 256 && first < size; first += 8) {
      team.philox(stream.counter(KEY_LOW, 0, 0), splat(first / 8), lanes, block);
      for (u32 k = 0; k < 4; k++)
        rows[first + 2 * k] |= block[k] & low, rows[first + 2 * k + 1] |= block[k] >> 16 & low;
    }
    if (!draw.initial) close(draw, lanes);
  }

  INLINE void close(const Draw& draw, Vec lanes) {
    const Vec bits = splat(1) << (lanes & 31), lower = lanes < 32 ? bits : Vec{}, upper = bits ^ lower;
    const u32* open = (const u32*)draw.open;
    Vec *row = rows, *end = rows + draw.size();
    if (u32 high = overlapping(upper, upper); !high || !overlapping(lower, lower))
      for (open += high != 0; row < end; row++, open += 2) *row = bits & *open ? *row : splat(LAST);
    for (; row < end; row++, open += 2) *row = (lower & open[0]) | (upper & open[1]) ? *row : splat(LAST);
  }

  static INLINE void start(const Draw& draw, const Vec uniform[2], bool in_a_row, Columns& columns) {
    alignas(64) u32 lanes[LANES];
    store(lanes, columns.lanes);
    for (u32 first = 0; first < LANES; first += LANES / 2) {
      auto of_lanes = [&](const u64* values) {
        return in_a_row ? load<Wide>(values + columns.lanes[0] + first) : lookup_wide(values, lanes + first);
      };
      store(columns.wanted + first, of_lanes(draw.wanted)), store(columns.total + first, of_lanes(draw.total));
    }
    if (draw.pool->total >> 32) {
      for (u32 column = 0; column < LANES; column++)
        columns.acc[column] = mul_high(uniform[0][column] | u64(uniform[1][column]) << 32, columns.total[column]);
      return;
    }
    Wide total = (Wide)Columns::narrowed(columns.total), low = (Wide)uniform[0], high = (Wide)uniform[1];
    auto scaled = [](Wide low, Wide high, Wide total) {
      return (multiply(high, total) + (multiply(low, total) >> 32)) >> 32;
    };
    Vec starts = interleave(scaled(low, high, total), scaled(high_halves(low), high_halves(high), high_halves(total)));
    for (u32 column = 0; column < LANES; column++) columns.acc[column] = starts[column];
  }

  // With a TABLE, each replicate's sample is gathered as that many bits, and then transposed.
  template <u32 TABLE> void run(ThreadTeam& team, const Draw& draw, const Weights& weights) {
    constexpr u32 WORDS = TABLE ? TABLE / 32 : 1;
    alignas(64) u32 chosen[WORDS][GROUP] = {};
    // Where packing would save no vector, idle lanes run too: their members are all closed.
    const Word running = TABLE && popcount(draw.lanes) > GROUP - LANES && !draw.initial ? ~Word(0) : draw.lanes;
    each_vector(running, [&](Vec lanes, u32 count) {
      Columns columns;
      columns.rows = rows, columns.size = draw.size(), columns.index_mask = weights.index_mask;
      columns.lanes = lanes, columns.used = (1u << count) - 1;
      const bool in_a_row = lanes[LANES - 1] == lanes[0] + LANES - 1;
      Vec uniform[2], sample[WORDS] = {};
      fill(team, draw, columns, uniform);
      start(draw, uniform, in_a_row, columns);
      columns.sort_by_key(draw.stream);
      if (!TABLE) return weights.select(columns, draw, listed);
      columns.scan<TABLE>(weights.narrow, [&](Vec sum, Vec circle, Vec members) {
        Vec bit = sum >= circle ? splat(1) : Vec{};
        for (u32 word = 0; word < WORDS; word++) sample[word] |= shifted(bit, members - 32 * word);
      });
      for (u32 word = 0; word < WORDS; word++)
        if (in_a_row) store(chosen[word] + lanes[0], sample[word]);
        else for (u32 column = 0; column < count; column++) chosen[word][lanes[column]] = sample[word][column];
    });
    for (u32 first = 0, size = TABLE ? draw.size() : 0; first < size; first += 32)
      transpose_into(chosen[first / 32], least(32u, size - first), draw.lanes, draw.picked + first);
  }

  void operator()(ThreadTeam& team, const Draw& draw, const Weights& weights) {
    if (weights.index_mask > 127 || !weights.fits() || draw.hits) run<0>(team, draw, weights);
    else if (weights.index_mask == 31) run<32>(team, draw, weights);
    else if (weights.index_mask == 63) run<64>(team, draw, weights);
    else run<128>(team, draw, weights);
  }
};

struct BucketColumns {
  const u32 most_buckets, most_columns;
  u16 *high, *low;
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
        low(arena.take<u16>(size + 256)), sums(arena.take<u64>(most_buckets + 1)),
        open_weights(arena.take<u64>(size)), accs(arena.take<u64>(most_columns)),
        marks(arena.take<u32>(most_buckets / 32 + 128)), cursor(arena.take<u32>(most_buckets + most_columns)),
        members(arena.take<u32>(size + LANES)),
        words(arena.take<u32>(u64(most_columns) * (most(64u, depth_for(size, 16)) + 1))),
        listed(arena.take<u32>((most(64u, depth_for(size, 16)) + 1) * LANES)), plain(size, arena) {}

  template <class Sum> INLINE void add_up(const Draw& draw, const Sum* weights, u32 lane, u32 bits) {
    Sum* __restrict totals = (Sum*)sums;
    const u64 size = draw.size();
    if (!draw.initial) {
      Sum* __restrict masked = (Sum*)open_weights;
      const Word* open = draw.open;
      for (u64 at = 0; at < size; at++) masked[at] = weights[at] & -Sum(open[at] >> lane & 1);
      weights = masked;
    }
    __builtin_memset(totals, 0, sizeof(Sum) << bits);
    const u16* keys = high;
    const u32 shift = 16 - bits;
    // Loads come before the stores, so none waits on a machine that forbids them to pass a store.
    const u64 four = 0x0001000100010001ull * (0xFFFF >> shift);
    u64 at = 0;
    for (; at + 16 <= size; at += 16) {
      u64 buckets[4];
      for (u32 k = 0; k < 4; k++) buckets[k] = load<u64>(keys + at + 4 * k) >> shift & four;
#pragma GCC unroll 16
      for (u32 k = 0; k < 16; k++) totals[u16(buckets[k / 4] >> 16 * (k % 4))] += weights[at + k];
    }
    for (; at < size; at++) totals[keys[at] >> shift] += weights[at];
  }

  // Gives a column to each bucket with a point, and notes the accumulator on entering it.
  template <class Sum> INLINE u32 mark(Points points, u32 bits, u32 stride) {
    const Sum* totals = (const Sum*)sums;
    u32 *buckets = cursor + most_buckets, count = 0;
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
      accs[count] = points.accumulator(end - totals[bucket], k), buckets[count] = bucket;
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

  template <u32 TABLE> INLINE u32 find_members(u32 size, u32 shift) {
    u32 count = 0;
    const u32* table = marks;
    const u16* keys = high;
    u32* found = members;
    for (u32 first = 0; first < size; first += LANES) {
      Vec bucket = widen(keys + first) >> shift;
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
    u32 count;
    if (weights.fits()) add_up(draw, weights.narrow, lane, bits), count = mark<u32>(points, bits, stride);
    else add_up(draw, weights.wide, lane, bits), count = mark<u64>(points, bits, stride);
    u32 found = bits <= 10 ? find_members<32>(size, shift) : bits <= 12 ? find_members<128>(size, shift) : find_members<0>(size, shift);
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

struct RandomOrderDrawer {
  Weights weights;
  ReplicateColumns by_replicate;
  BucketColumns by_bucket;

  RandomOrderDrawer(const Stratum& stratum, Arena& arena)
      : weights(stratum.units, arena), by_replicate(least<u64>(stratum.units, ReplicateColumns::MOST), arena),
        by_bucket(stratum.units, stratum.n + stratum.reserves + stratum.most, arena) {}

  // Cycles for one replicate, roughly as measured.
  static bool sorting_is_cheaper(const Draw& draw) {
    double size = draw.size(), wanted = draw.wanted[lowest(draw.lanes)], levels = lowest(room_for(size));
    double vectors = (popcount(draw.lanes) + LANES - 1) / LANES;
    double sorting = size * (20 + 0.42 * levels * levels) * vectors / popcount(draw.lanes);
    return sorting < 500 + 3 * size + least(90 * wanted, 9 * size);
  }

  void operator()(ThreadTeam& team, const Draw& draw) {
    weights.use(draw.pool);
    bool sorting = team.regime == Regime::automatic ? sorting_is_cheaper(draw) : team.regime == Regime::lanes;
    if (sorting && draw.size() <= ReplicateColumns::MOST) return by_replicate(team, draw, weights);
    for (Word rest = draw.lanes; rest; rest &= rest - 1) by_bucket(team, draw, weights, lowest(rest));
  }
};

}  // namespace gpupps
