// Buckets that wait to be sorted, a column each: step 6 of by_bucket.hpp. A table has LANES
// columns, which may be of several replicates, and is sorted all at once. With four lanes:
//
//             columns 0 to 3     columns 4 to 7
//   row 0      e   e   e   e      e   e   .   .      a row is one vector
//   row 1      e   .   e   e      e   e   .   .
//   row 2      .   .   e   .      .   e   .   .      `flush` pads short columns with LAST
//   ...       to `depth`, and then the next table
#pragma once
#include "columns.hpp"
#include "points.cuh"

namespace gpupps {

struct ColumnQueue {
  static constexpr u32 ENOUGH = 2 * LANES;  // to be worth a flush
  const u32 room;
  u32* entries;
  Vec* found;     // scratch for the weights of one table
  u32* listed;    // scratch for Columns::select
  u32* lanes;     // by column: its replicate
  u32* ends;      // by column: the slot in `entries` below its last
  u64* accs;      // by column: the accumulator at its bucket's edge
  u64* wanted;    // by column
  u64* totals;    // by column
  u32 depth = 0;  // the rows of a table
  u32 count = 0;  // the columns that wait

  // One replicate adds at most so many columns and entries.
  ColumnQueue(u32 most_columns, u64 most_entries, u32 deepest, Arena& arena)
      : room(most_columns + ENOUGH),
        entries(arena.take<u32>(most_entries + (ENOUGH + LANES) * (deepest + 1))),
        found(arena.take<Vec>(deepest + 1)),
        listed(arena.take<u32>((deepest + 1) * LANES)),
        lanes(arena.take<u32>(room + LANES)),
        ends(arena.take<u32>(room + LANES)),
        accs(arena.take<u64>(room + LANES)),
        wanted(arena.take<u64>(room + LANES)),
        totals(arena.take<u64>(room + LANES)) {}

  // The slot of a column's first entry. The spare row keeps strides off a power of two.
  template <class T>
  INLINE T top(T column) const {
    return column / LANES * ((depth + 1) * LANES) + column % LANES;
  }

  // Of a vector of columns, of which the first `width` count.
  INLINE Vec heights(u32 first, u32 width) const {
    return iota() < width ? (load(ends + first) - top(iota() + first)) / LANES : Vec{};
  }

  // Sets up empty columns after the present ones, from the weight before each. They join the
  // queue when `count` is raised.
  template <class Sum>
  INLINE void prepare(u32 columns, u32 lane, Points points, const Sum* __restrict before) {
    const i64 circle = points.total;
    const double scale = points.scale();
    const double offset = points.offset();
    u64* __restrict own = accs + count;
    const u64 end = (columns + LANES - 1) / LANES * LANES;
    for (u64 at = 0; at < end; at++) {
      // The number of points passed may be out by one, which moves the accumulator by a whole turn.
      i64 acc = points.accumulator(before[at], int(i64(before[at]) * scale + offset));
      own[at] = acc + (acc < 0 ? circle : 0) - (acc >= circle ? circle : 0);
    }
    open(columns, lane, points);
  }

  // The same, but for the accumulators.
  INLINE void open(u32 columns, u32 lane, Points points) {
    for (u32 first = count; first < count + columns; first += LANES) {
      store(lanes + first, splat(lane));
      store(ends + first, top(iota() + first));
      for (u32 at = first; at < first + LANES; at += LANES / 2) {
        store(wanted + at, Wide{} + points.wanted);
        store(totals + at, Wide{} + points.total);
      }
    }
  }

  // The table from this column on, padded and sorted.
  INLINE Columns sorted(u32 first, const Draw& draw, const Weights& weights) {
    const u32 width = least(LANES, count - first);
    const Vec height = heights(first, width);
    Vec* rows = (Vec*)(entries + top(first));
    u32 size = 0;
    u32 full = ~0u;
    for (u32 column = 0; column < LANES; column++) {
      size = most(size, height[column]);
      full = least(full, height[column]);
    }
    for (u32 row = full; row < size; row++) {
      rows[row] = height > row ? rows[row] : splat(LAST);
    }
    const Vec replicates = load(lanes + first);
    const u32 used = (1u << width) - 1;
    Columns columns{rows, size,         weights.index_mask, replicates,
                    used, accs + first, wanted + first,     totals + first};
    columns.sort_by_key(draw.stream);
    return columns;
  }

  // Sorts the columns, selects down them, and empties the queue.
  APART void flush(const Draw& draw, const Weights& weights) {
    for (u32 first = 0; first < count; first += LANES) {
      sorted(first, draw, weights).select(weights, draw, listed);
    }
    count = 0;
  }

  // The same where the queue holds all the buckets of one replicate, and weights fit 31 bits. A
  // bucket's edge then follows from the columns before it, so no sums are needed ahead.
  APART void flush_whole(const Draw& draw, const Weights& weights, Points points) {
    u64 acc = points.start;
    for (u32 first = 0; first < count; first += LANES) {
      const Columns columns = sorted(first, draw, weights);
      const Vec sums =
          look_up_all(weights.low, weights.index_mask, columns.rows, columns.size, found);
      for (u32 column = 0; column < LANES; column++) {
        accs[first + column] = acc % points.total;
        acc += points.wanted * sums[column];
      }
      columns.pick(draw, listed,
                   [&](auto visit) { columns.scan_found(found, weights.stretch, visit); });
    }
    count = 0;
  }
};

}  // namespace gpupps
