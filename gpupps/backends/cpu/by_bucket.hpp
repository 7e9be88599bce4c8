// Randomized systematic PPS with a column for each bucket that holds a selection point. For each
// replicate: sum the weights into buckets by key, mark those with a point, find their members, and
// deal them into the queue's columns.
#pragma once
#include "queue.hpp"
#include "team.hpp"

namespace gpupps {

struct BucketColumns {
  static constexpr u32 SPARE = 2 * VectorPhilox::STEP;  // loops run on past a list's end
  static constexpr u32 PLANES = GROUP / 16;
  const u32 most_buckets;
  const u32 padded;
  u16* high;
  u16* low;
  u16* buckets;
  u16* open;  // by member; `open` has a plane for each 16 lanes
  u64* sums;  // by bucket
  u32* marks;
  u32* cursor;   // by bucket: a bit, and the next place in its column
  u32* marked;   // by column: its bucket
  u64* entries;  // by column: the weight before it
  u32* found;
  u32* places;  // by member of a marked bucket
  u16* found_high;
  u16* found_low;
  ColumnQueue queue;
  Buckets<ThreadTeam> plain;
  u32 size = 0;
  u32 bits = 0;

  // Bookkeeping grows with the buckets, and sorting with the members of those that are marked.
  // They balance near √(3·wanted·size) buckets; one holds from 2 to 256 members on average.
  static u32 bits_for(u64 size, u64 wanted) {
    u32 bits = 5;
    auto too_few = [&] { return 4ull << bits < size && 2ull << 2 * bits < 3 * wanted * size; };
    while (bits < 16 && (256ull << bits < size || too_few())) {
      bits++;
    }
    return bits;
  }

  // Room for the mean and many standard deviations more: under 4·mean + 40.
  static u32 depth_for(u32 mean) { return room_for(2 * mean + 20); }

  BucketColumns(u32 units, u64 most_wanted, Arena& arena)
      : most_buckets(1u << bits_for(units, most_wanted)),
        padded(units + SPARE),
        high(arena.take<u16>(padded)),
        low(arena.take<u16>(padded)),
        buckets(arena.take<u16>(padded)),
        open(arena.take<u16>(PLANES * padded)),
        sums(arena.take<u64>(2 * most_buckets + LANES)),
        marks(arena.take<u32>(most_buckets / 16 + 32)),
        cursor(arena.take<u32>(most_buckets)),
        marked(arena.take<u32>(most_buckets + LANES)),
        entries(arena.take<u64>(most_buckets + LANES)),
        found(arena.take<u32>(padded)),
        places(arena.take<u32>(padded)),
        found_high(arena.take<u16>(padded)),
        found_low(arena.take<u16>(padded)),
        queue(most_buckets, 4ull * units + 41 * most_buckets,
              depth_for(least(units >> 5, most(256u, units >> 15))), arena),
        plain(units, arena) {}

  void operator()(ThreadTeam& team, const Draw& draw, const Weights& weights, u64 usual_wanted) {
    size = draw.size();
    // From a ninth of the pool on, most buckets hold a point, and few tall ones cost the least.
    bits = bits_for(size, 9 * usual_wanted > size ? 0 : usual_wanted);
    if (!draw.initial) {
      bits = least(bits, 15u);
      split(draw.open, size, open, padded);  // a bit marks the closed
    }
    queue.depth = depth_for(size >> bits);
    for (Word rest = draw.lanes; rest; rest &= rest - 1) {
      if (!enqueue(team, draw, weights, lowest(rest))) {
        plain.select(team, draw, lowest(rest));
      }
      if (queue.count >= ColumnQueue::ENOUGH) {
        queue.flush(draw, weights);
      }
    }
    queue.flush(draw, weights);
  }

  // Sixteen-bit planes can be tested as many at a time as keys.
  static APART void split(const Word* __restrict words, u64 count, u16* __restrict planes,
                          u64 stride) {
#pragma GCC ivdep
    for (u64 at = 0; at < count; at++) {
      for (u32 plane = 0; plane < PLANES; plane++) {
        planes[plane * stride + at] = words[at] >> 16 * plane;
      }
    }
  }

  // False, with nothing queued, in the rare case that a bucket overflows its column.
  INLINE bool enqueue(ThreadTeam& team, const Draw& draw, const Weights& weights, u32 lane) {
    const u32 after_keys = 4 * Stream::start_index(size);
    team.keys(draw.stream, KEY_HIGH, lane, after_keys + 4, high);
    Points points{mul_high(load<u64>(high + after_keys), draw.total[lane]), draw.wanted[lane],
                  draw.total[lane]};
    assign_buckets(draw.initial, lane);
    u32 columns =
        weights.fits() ? mark(weights.low, points, lane) : mark(weights.wide, points, lane);
    const bool everyone = draw.initial && columns == 1u << bits;
    u32 count = everyone ? size : find();
    if (everyone) {
      make_all_words(team, draw.stream, lane, weights.index_mask);
    } else {
      make_words(team, draw.stream, lane, count, weights.index_mask);
    }
    return deal(count, columns, team.regime == Regime::overflow ? 4 : queue.depth);
  }

  // A closed member goes to a bucket beyond the real ones.
  INLINE void assign_buckets(bool all_open, u32 lane) {
    const u16* keys = high;
    const u16* plane = open + lane / 16 * padded;
    const u16 own = 1 << lane % 16;
    const u16 beyond = 1 << bits;
    u16* out = buckets;
    const u64 end = size;
    const u64 shift = 16 - bits;
    for (u64 at = 0; at < end; at += 2 * LANES) {
      Halves bucket = load<Halves>(keys + at) >> shift;
      store(out + at, all_open                         ? bucket
                      : load<Halves>(plane + at) & own ? bucket
                                                       : bucket | beyond);
    }
  }

  // Gives a column to each bucket with a point, and returns how many.
  template <class Sum>
  APART u32 mark(const Sum* weights, Points points, u32 lane) {
    Sum* before = (Sum*)sums;
    Sum* own = before + 1;
    Sum sum = 0;
    const u32 end = 1u << bits;
    __builtin_memset(before, 0, sizeof(Sum) * (end + 1));
    each_index(buckets, size, [=](u64 member, u64 bucket) { own[bucket] += weights[member]; });
#pragma GCC unroll 8
    for (u64 bucket = 0; bucket < end; bucket++) {
      own[bucket] = sum += own[bucket];
    }
    // A point lies at each whole turn of the circle. The slack exceeds a float's rounding, so no
    // bucket is missed; one marked in vain selects nothing.
    const double circle = i64(points.total);
    const double scale = i64(points.wanted) / circle;
    const double offset = i64(points.start) / circle;
    const double slack = (points.wanted + 1) * 0x1p-21;
    auto turns = [=](const Sum* places, float from) {
      return whole(to_floats(places) * float(scale) + from);
    };
    u32* list = marked;
    u32* bitmap = marks;
    u32 count = 0;
    for (u32 first = 0; first < end; first += 32) {
      u32 word = 0;
      for (u32 at = 0; at < 32; at += LANES) {
        Vec crossed =
            turns(own + first + at, offset + slack) - turns(before + first + at, offset - slack);
        u32 mask = overlapping(crossed, crossed);
        count += append(list + count, mask, iota() + first + at);
        word |= mask << at;
      }
      bitmap[first / 32] = word;
    }
    store(list + count, Vec{});
    gather(before, list, count, (Sum*)entries);
    queue.prepare(count, lane, points, (const Sum*)entries);
    each_index(list, count,
               [cursor = cursor, tops = queue.ends + queue.count](u64 column, u64 bucket) {
                 cursor[bucket] = tops[column];
               });
    return count;
  }

  // Lists the open members of the marked buckets, and returns how many.
  template <u32 TABLE = 32>
  APART u32 find() {
    if constexpr (shuffled(TABLE)) {
      if (32 * TABLE < 1u << bits) {
        return find<2 * TABLE>();
      }
    }
    const u32 last = (1u << bits) - 1;
    const u16* of_member = buckets;
    u32* end = found;
    Vec members = iota();
    auto word_of = [=](u64 row) { return widen(of_member + row * LANES) >> 5; };
    each_lookup<TABLE>(marks, (size + LANES - 1) / LANES, word_of, [&](u64 row, const u32* words) {
      Vec bucket = widen(of_member + row * LANES);
      end +=
          append(end, overlapping(load(words), bucket <= last ? bit_at(bucket) : Vec{}), members);
      members += LANES;
    });
    while (end > found && end[-1] >= size) {
      end--;
    }
    store(end, Vec{});
    return end - found;
  }

  // Turns the members found into words, and lists their buckets in `places`.
  APART void make_words(ThreadTeam& team, const Stream& stream, u32 lane, u32 count,
                        u32 index_mask) {
    // Low halves are made for each tie, for the members found, or for all: whichever is cheapest.
    const bool some = size > 2500;
    const bool all = some && count > size / 6;
    gather(high, found, count, found_high);
    if (all) {
      team.keys(stream, KEY_LOW, lane, size, low);
      gather(low, found, count, found_low);
    }
    for (u32 at = 0; at < count; at += LANES) {
      Vec members = load(found + at);
      Vec key = widen(found_high + at) << 16;
      Vec quad[4];
      if (all) {
        key |= widen(found_low + at);
      } else if (some) {
        team.philox(stream.counter(KEY_LOW, 0, lane), members / 8, Vec{}, quad);
        Vec pair =
            members & 4 ? (members & 2 ? quad[3] : quad[2]) : (members & 2 ? quad[1] : quad[0]);
        key |= members & 1 ? pair >> 16 : pair & 0xFFFF;
      }
      enter(at, members, key, index_mask);
    }
  }

  APART void make_all_words(ThreadTeam& team, const Stream& stream, u32 lane, u32 index_mask) {
    team.keys(stream, KEY_LOW, lane, size, low);
    for (u32 at = 0; at < size; at += LANES) {
      enter(at, iota() + at, widen(high + at) << 16 | widen(low + at), index_mask);
    }
  }

  INLINE void enter(u32 at, Vec members, Vec keys, u32 index_mask) {
    store(found + at, (keys << bits & ~index_mask) | members);
    store(places + at, keys >> (32 - bits));
  }

  // Writes each word into its bucket's column. False if a column would be deeper than `depth`.
  INLINE bool deal(u32 count, u32 columns, u32 depth) {
    each_index(places, count, [places = places, cursor = cursor](u64 at, u64 bucket) {
      u32 place = cursor[bucket];
      cursor[bucket] = place + LANES;
      places[at] = place;
    });
    gather(cursor, marked, columns, queue.ends + queue.count);
    for (u32 first = 0; first < columns; first += LANES) {
      if (at_least(queue.heights(queue.count + first, columns - first), splat(depth + 1))) {
        return false;
      }
    }
    each_index(places, count,
               [to = queue.words, from = found](u64 at, u64 place) { to[place] = from[at]; });
    queue.count += columns;
    return true;
  }
};

}  // namespace gpupps
