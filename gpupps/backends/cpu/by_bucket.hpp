// Randomized systematic PPS for a large pool, which sorts only the members that lie near a point.
//
// The definition sorts all members by a random key, lays their weights end to end, and takes those
// under m evenly spaced points. But the top bits of the keys already put members into buckets that
// are in order, and the order within a bucket matters only if a point falls in it. To draw 2 of 8,
// with four buckets and points at 14 and 34:
//
//   member                0    1    2    3    4    5    6    7
//   weight                3    7    2    6    5    4    8    5
//   key                 .95  .12  .55  .33  .07  .61  .81  .40
//
//   1. Give each member its bucket.
//                         3    0    2    1    0    2    3    1
//
//   2. Sum the buckets' weights, and mark those that hold a point.
//                       | bucket 0 | bucket 1 | bucket 2 | bucket 3 |
//                       0          12 ^14     23         29   ^34   40
//
//   3. List the members of the marked buckets: 0, 3, 6 and 7.
//
//   4. Make each an entry: the rest of its key over its index, which sorts as the key does.
//
//   5. Deal the entries into a column for each marked bucket.
//                       from 12:  member 3, member 7
//                       from 29:  member 0, member 6
//
//   6. Sort each column, and walk down it from the bucket's edge.
//                       from 12:  member 3 covers 12 to 18, and is taken;  member 7, 18 to 23
//                       from 29:  member 6 covers 29 to 37, and is taken;  member 0, 37 to 40
//
// Steps 1 to 3 are in sieve.hpp, and 4 and 5 are here; they take one replicate at a time. Step 6 is
// in queue.hpp, where columns wait until there are enough to fill vectors. A dense draw has a point
// in nearly every bucket, and so skips steps 2 and 3.
#pragma once
#include "buckets.cuh"
#include "queue.hpp"
#include "sieve.hpp"
#include "team.hpp"

namespace gpupps {

class BucketColumns {
 public:
  BucketColumns(u32 units, u64 most_wanted, Arena& arena)
      : most_buckets(1u << bits_for(units, most_wanted)),
        room(units + SPARE),
        high(arena.take<u16>(room)),
        low(arena.take<u16>(room)),
        sieve(room, most_buckets, arena),
        next_slot(arena.take<u32>(most_buckets)),
        bucket_of(arena.take<u32>(room)),
        listed_high(arena.take<u16>(room)),
        listed_low(arena.take<u16>(room)),
        queue(most_buckets, (4ull + LANES) * units + 41 * most_buckets, deepest_for(units), arena),
        fallback(units, arena) {}

  void operator()(ThreadTeam& team, const Draw& draw, const Weights& weights, u64 usual_wanted) {
    // From a ninth of the pool on, most buckets hold a point, and all may as well be sorted.
    const bool dense = 9 * usual_wanted > draw.size();
    const bool whole = dense && draw.initial && weights.fits() && !draw.hits;
    sieve.begin(draw, bits_for(draw.size(), dense ? 0 : usual_wanted));
    queue.depth = depth_for(draw.size() >> sieve.bits);
    for (Word rest = draw.lanes; rest; rest &= rest - 1) {
      const u32 lane = lowest(rest);
      if (!(whole ? select_whole(team, draw, weights, lane) : enqueue(team, draw, weights, lane))) {
        fallback.select(team, draw, lane);
      }
      if (queue.count >= ColumnQueue::ENOUGH) {
        queue.flush(draw, weights);
      }
    }
    queue.flush(draw, weights);
  }

 private:
  static constexpr u32 SPARE = 2 * VectorPhilox::STEP;  // vector loops run on past a list's end
  const u32 most_buckets;
  const u32 room;  // of an array by member
  u16* high;       // by member: the high half of its key
  u16* low;        // by member: the low half, if all are made
  Sieve sieve;
  u32* next_slot;    // by marked bucket: where in the queue its next entry goes
  u32* bucket_of;    // by listed member: its bucket
  u16* listed_high;  // by listed member
  u16* listed_low;   // by listed member
  ColumnQueue queue;
  Buckets<ThreadTeam> fallback;  // slower, but a bucket can be of any size

  // Overwrites a vector of the sieve's list with its entries, and notes their buckets. Being a
  // copy, it need not be read again after each store.
  //
  //   key     | bucket | rest ...........  |
  //   entry   | rest .......... |  member  |
  struct Lists {
    u32* entries;
    u32* buckets;
    u32 bits;
    u32 index_mask;

    INLINE void enter(u64 at, Vec members, Vec keys) const {
      store(entries + at, (keys << bits & ~index_mask) | members);
      store(buckets + at, keys >> (32 - bits));
    }
  };

  INLINE Lists entering(u32 index_mask) const {
    return {sieve.members, bucket_of, sieve.bits, index_mask};
  }

  // Bookkeeping grows with the buckets, and sorting with the members of those that are marked.
  // They balance near √(3·wanted·size) buckets; one holds from 2 to 256 members on average.
  static u32 bits_for(u64 size, u64 wanted) {
    for (u32 bits = 5; bits < 16; bits++) {
      const u64 buckets = 1ull << bits;
      const bool too_tall = (bits < 8 ? 52 : 256) * buckets < size;
      const bool worth_halving = 4 * buckets < size && 2 * buckets * buckets < 3 * wanted * size;
      if (!too_tall && !worth_halving) {
        return bits;
      }
    }
    return 16;
  }

  // Room for a bucket's mean and many standard deviations more: under 4·mean + 40.
  static u32 depth_for(u32 mean) { return room_for(2 * mean + 20); }

  // There are at least 2^5 buckets, and their mean passes 256 only once there are 2^15.
  static u32 deepest_for(u32 units) {
    return depth_for(least(units >> 5, most(256u, units >> 15)));
  }

  // Steps 1 to 5 for one replicate. False, with nothing queued, if a bucket overflows its column.
  INLINE bool enqueue(ThreadTeam& team, const Draw& draw, const Weights& weights, u32 lane) {
    const Points points = make_keys_and_points(team, draw, lane);
    sieve.assign_buckets(high, draw.initial, lane);
    const u32 columns = weights.fits() ? open_columns(weights.low, points, lane)
                                       : open_columns(weights.wide, points, lane);
    if (draw.initial && columns == sieve.buckets()) {  // the list would be the whole pool
      deal_all(team, draw.stream, lane, weights.index_mask, next_slot);
    } else {
      const u32 count = sieve.list_members();
      enter_listed(team, draw.stream, lane, count, weights.index_mask);
      deal(count, next_slot);
    }
    gather(next_slot, sieve.marked, columns, queue.ends + queue.count);
    return admit(team, columns);
  }

  // Steps 4 to 6 for all the buckets of one replicate, with the queue empty.
  INLINE bool select_whole(ThreadTeam& team, const Draw& draw, const Weights& weights, u32 lane) {
    const Points points = make_keys_and_points(team, draw, lane);
    queue.open(sieve.buckets(), lane, points);
    deal_all(team, draw.stream, lane, weights.index_mask, queue.ends);
    const bool admitted = admit(team, sieve.buckets());
    queue.flush_whole(draw, weights, points);
    return admitted;
  }

  // In the stream, the four halves after the keys give the start.
  INLINE Points make_keys_and_points(ThreadTeam& team, const Draw& draw, u32 lane) {
    const u32 after_keys = 4 * Stream::start_index(sieve.size);
    team.keys(draw.stream, KEY_HIGH, lane, after_keys + 4, high);
    const u64 start = mul_high(load<u64>(high + after_keys), draw.total[lane]);
    return {start, draw.wanted[lane], draw.total[lane]};
  }

  // Step 2, and an empty column in the queue for each bucket that it marks. Returns how many.
  template <class Sum>
  APART u32 open_columns(const Sum* weights, Points points, u32 lane) {
    const u32 columns = sieve.mark_buckets(weights, points);
    queue.prepare(columns, lane, points, (const Sum*)sieve.marked_edges);
    const u32* tops = queue.ends + queue.count;
    each_index(sieve.marked, columns, [tops, next_slot = next_slot](u64 column, u64 bucket) {
      next_slot[bucket] = tops[column];
    });
    return columns;
  }

  // Step 4. The keys' low halves only break ties, so they are made in the cheapest of three ways:
  // for all members, for those listed, or in a small pool not until the sort meets a tie.
  APART void enter_listed(ThreadTeam& team, const Stream& stream, u32 lane, u32 count,
                          u32 index_mask) {
    const bool low_for_listed = sieve.size > 2500;
    const bool low_for_all = low_for_listed && count > sieve.size / 6;
    gather(high, sieve.members, count, listed_high);
    if (low_for_all) {
      team.keys(stream, KEY_LOW, lane, sieve.size, low);
      gather(low, sieve.members, count, listed_low);
    } else if (low_for_listed) {  // `bucket_of` is free until `enter` writes it
      team.philox.halves(stream.counter(KEY_LOW, 0, lane), (const Vec*)sieve.members,
                         (count + LANES - 1) / LANES, (Vec*)bucket_of);
    }
    const Lists lists = entering(index_mask);
    for (u32 at = 0; at < count; at += LANES) {
      const Vec members = load(lists.entries + at);
      Vec keys = widen(listed_high + at) << 16;
      if (low_for_all) {
        keys |= widen(listed_low + at);
      } else if (low_for_listed) {
        keys |= load(bucket_of + at);
      }
      lists.enter(at, members, keys);
    }
  }

  // Steps 4 and 5 for the whole pool, a little at a time, so that the lists stay in the cache.
  APART void deal_all(ThreadTeam& team, const Stream& stream, u32 lane, u32 index_mask, u32* next) {
    constexpr u32 BATCH = 256;
    team.keys(stream, KEY_LOW, lane, sieve.size, low);
    for (u32 first = 0; first < sieve.size; first += BATCH) {
      const u32 count = least(BATCH, sieve.size - first);
      const Lists lists = entering(index_mask);
      const u16* highs = high + first;
      const u16* lows = low + first;
      Vec members = iota() + first;
      for (u64 at = 0; at < count; at += LANES) {
        lists.enter(at, members, widen(highs + at) << 16 | widen(lows + at));
        members += LANES;
      }
      deal(count, next);
    }
  }

  // Step 5. A column that grows too deep runs on into later tables, which hold nothing of an
  // earlier replicate, and past them into room that is kept for it.
  // Eight slots are handed out ahead of their use, for the reason given at `each_index`.
  APART void deal(u32 count, u32* next) {
    const u32* buckets = bucket_of;
    const u32* from = sieve.members;
    u32* to = queue.entries;
    auto slot_in = [next](u64 bucket) { return exchange(next + bucket, next[bucket] + LANES); };
    u64 at = 0;
    for (; at + 8 <= count; at += 8) {
      u64 eight[8];
#pragma GCC unroll 8
      for (u32 k = 0; k < 8; k++) {
        eight[k] = pinned<u64>(buckets[at + k]);
      }
#pragma GCC unroll 8
      for (u64& each : eight) {
        each = slot_in(each);
      }
#pragma GCC unroll 8
      for (u32 k = 0; k < 8; k++) {
        to[eight[k]] = from[at + k];
      }
    }
    for (; at < count; at++) {
      to[slot_in(buckets[at])] = from[at];
    }
  }

  // The columns just dealt join the queue, unless one is too deep.
  INLINE bool admit(const ThreadTeam& team, u32 columns) {
    const u32 depth = team.regime == Regime::overflow ? 4 : queue.depth;
    for (u32 first = 0; first < columns; first += LANES) {
      if (at_least(queue.heights(queue.count + first, columns - first), splat(depth + 1))) {
        return false;
      }
    }
    queue.count += columns;
    return true;
  }
};

}  // namespace gpupps
