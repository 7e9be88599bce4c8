// Finds the few members that one replicate might select: steps 1 to 3 of by_bucket.hpp. In the
// example there, the arrays come to hold
//
//   bucket_of       3  0  2  1  0  2  3  1     by member
//   edges           0 12 23 29 40              by bucket: the weight of all earlier ones
//   is_marked       0  1  0  1                 by bucket: a bit, set if it holds a point
//   marked          1  3                       those buckets, as a list
//   marked_edges   12 29                       and their edges
//   members         0  3  6  7                 the members of those buckets
#pragma once
#include "draw.cuh"
#include "indexing.hpp"
#include "points.cuh"

namespace gpupps {

struct Sieve {
  const u32 room;  // of an array by member
  u16* bucket_of;
  u16* open;   // draw.open, cut into planes of 16 lanes
  u64* edges;  // it and marked_edges hold u32 if the pool's total fits
  u32* is_marked;
  u32* marked;
  u64* marked_edges;
  u32* members;
  u32 size = 0;  // of the pool
  u32 bits = 0;  // the top bits of a key that name its bucket

  Sieve(u32 room, u32 most_buckets, Arena& arena)
      : room(room),
        bucket_of(arena.take<u16>(room)),
        open(arena.take<u16>(PLANES * room)),
        edges(arena.take<u64>(2 * most_buckets + LANES)),
        is_marked(arena.take<u32>(most_buckets / 16 + 32)),
        marked(arena.take<u32>(most_buckets + LANES)),
        marked_edges(arena.take<u64>(most_buckets + LANES)),
        members(arena.take<u32>(room)) {}

  INLINE u32 buckets() const { return 1u << bits; }

  // Once for a draw, before the steps for each of its lanes.
  INLINE void begin(const Draw& draw, u32 bucket_bits) {
    size = draw.size();
    bits = bucket_bits;
    if (!draw.initial) {
      bits = least(bits, 15u);  // closed members need one more
      cut_into_planes(draw.open, size, open, room);
    }
  }

  // Step 1. A closed member goes to a bucket beyond the real ones, which nothing reads.
  APART void assign_buckets(const u16* keys, bool all_open, u32 lane) {
    const u16* plane = open + lane / 16 * room;
    const u16 lane_bit = 1 << lane % 16;
    const u16 beyond = buckets();
    const u16 shift = 16 - bits;
    const u64 end = size;
    u16* out = bucket_of;
#pragma GCC unroll 2
    for (u64 at = 0; at < end; at += 2 * LANES) {
      Halves bucket = load<Halves>(keys + at) >> shift;
      if (!all_open) {
        bucket = load<Halves>(plane + at) & lane_bit ? bucket : bucket | beyond;
      }
      store(out + at, bucket);
    }
  }

  // Step 2. Marks the buckets that hold a point, and returns how many.
  template <class Sum>
  INLINE u32 mark_buckets(const Sum* weights, Points points) {
    sum_weights(weights);
    const u32 count = mark_between((const Sum*)edges, points);
    gather((const Sum*)edges, marked, count, (Sum*)marked_edges);
    return count;
  }

  // Step 3. Lists the open members of the marked buckets, and returns how many.
  INLINE u32 list_members() {
    u32* end = end_of_list();
    while (end > members && end[-1] >= size) {  // the last row ran past the pool
      end--;
    }
    store(end, Vec{});  // `gather` reads whole vectors
    return end - members;
  }

 private:
  static constexpr u32 PLANES = GROUP / 16;

  INLINE u32* end_of_list() {
#if BYTE_TABLES
    if (buckets() <= 8 * BytePlanes::MOST) {
      return list_by_bytes();
    }
#endif
    return list_by_cells();
  }

#if BYTE_TABLES
  // TABLE doubles until it covers the bytes of `is_marked`.
  template <u32 TABLE = 32>
  APART u32* list_by_bytes() {
    if constexpr (TABLE < BytePlanes::MOST) {
      if (8 * TABLE < buckets()) {
        return list_by_bytes<2 * TABLE>();
      }
    }
    alignas(16) static constexpr u8 BITS[16] = {1, 2, 4, 8, 16, 32, 64, 128};
    alignas(64) u8 table[TABLE];
    __builtin_memcpy(table, is_marked, TABLE);
    prepare_bytes(table, TABLE);
    const u8 last_byte = buckets() / 8 - 1;
    const u16* bucket_rows = bucket_of;
    const u32 stop = size;
    u32* end = members;
    for (u32 first = 0; first < stop; first += 64) {
      u64 found = 0;
#pragma GCC unroll 4
      for (u32 at = 0; at < 64; at += 4 * LANES) {
        const auto front = load<Halves>(bucket_rows + first + at);
        const auto back = load<Halves>(bucket_rows + first + at + 2 * LANES);
        const Bytes byte = narrow(front >> 3, back >> 3);
        const Bytes its_bit = lookup_bytes<16>(BITS, narrow(front & 7, back & 7));
        const Bytes marks = lookup_bytes<TABLE>(table, byte) & its_bit;
        found |= u64(nonzero_narrowed(byte <= last_byte ? marks : Bytes{})) << at;
      }
      // Most words have under five bits, so four are written with no branch.
      u32* out = end;
      end += popcount(found);
      do {
#pragma GCC unroll 4
        for (u32 k = 0; k < 4; k++) {
          *out++ = pinned(first + lowest(found | bit(63)));
          found &= found - 1;
        }
      } while (found);
    }
    return end;
  }
#endif

  // TABLE doubles until it covers `is_marked`, or is too long to look up by shuffles.
  template <u32 TABLE = 32>
  APART u32* list_by_cells() {
    if constexpr (shuffled(TABLE)) {
      if (32 * TABLE < buckets()) {
        return list_by_cells<2 * TABLE>();
      }
    }
    const u32 last_bucket = buckets() - 1;
    const u16* bucket_rows = bucket_of;
    u32* end = members;
    Vec candidates = iota();
    auto cell_of = [=](u64 row) { return widen(bucket_rows + row * LANES) >> 5; };
    auto keep_marked = [&](u64 row, const u32* cells) {
      const Vec bucket = widen(bucket_rows + row * LANES);
      const Vec its_bit = bucket <= last_bucket ? bit_at(bucket) : Vec{};
      end += append(end, overlapping(load(cells), its_bit), candidates);
      candidates += LANES;
    };
    each_lookup<TABLE>(is_marked, (size + LANES - 1) / LANES, cell_of, keep_marked);
    return end;
  }

  // A plane is as wide as a key's half, so a vector of each covers the same members.
  static APART void cut_into_planes(const Word* __restrict words, u64 count, u16* __restrict planes,
                                    u64 stride) {
#pragma GCC ivdep
    for (u64 at = 0; at < count; at++) {
      for (u32 plane = 0; plane < PLANES; plane++) {
        planes[plane * stride + at] = words[at] >> 16 * plane;
      }
    }
  }

  // Fills `edges`. Bucket b then covers the places from edges[b] up to edges[b + 1].
  template <class Sum>
  INLINE void sum_weights(const Sum* weights) {
    const u32 end = buckets();
    Sum* upper = (Sum*)edges + 1;
    __builtin_memset(edges, 0, sizeof(Sum) * (end + 1));
    each_index(bucket_of, size, [=](u64 member, u64 bucket) { upper[bucket] += weights[member]; });
    Sum sum = 0;
#pragma GCC unroll 8
    for (u64 bucket = 0; bucket < end; bucket++) {
      sum += upper[bucket];
      upper[bucket] = sum;
    }
  }

  // A bucket holds a point if more points lie before its upper edge than before its lower one.
  // Floats count them. The slack exceeds their rounding, so no bucket is missed, and one that is
  // marked in vain selects nothing.
  template <class Sum>
  INLINE u32 mark_between(const Sum* edge, Points points) {
    const float scale = points.scale();
    const double slack = (points.wanted + 1) * 0x1p-21;
    const float early = points.offset() - slack;
    const float late = points.offset() + slack;
    const u32 end = buckets();
    u32* list = marked;
    u32* cells = is_marked;
    u32 count = 0;
    for (u32 first = 0; first < end; first += 32) {
      u32 cell = 0;
      for (u32 at = 0; at < 32; at += LANES) {
        const Vec before_lower = whole(to_floats(edge + first + at) * scale + early);
        const Vec before_upper = whole(to_floats(edge + first + at + 1) * scale + late);
        const u32 holding = nonzero(before_upper - before_lower);
        count += append(list + count, holding, iota() + first + at);
        cell |= holding << at;
      }
      cells[first / 32] = cell;
    }
    store(list + count, Vec{});  // `gather` reads whole vectors
    return count;
  }
};

}  // namespace gpupps
