// Buckets that wait to be sorted, a column each. Those of several replicates share a vector.
#pragma once
#include "buckets.cuh"
#include "columns.hpp"

namespace gpupps {

struct ColumnQueue {
  static constexpr u32 ENOUGH = 2 * LANES;  // to be worth a flush
  const u32 room;
  u32* words;
  u32* listed;
  u32* lanes;
  u32* ends;  // by column; an end is the place in `words` after its last
  u64* accs;
  u64* wanted;
  u64* totals;  // by column
  u32 depth = 0;
  u32 count = 0;

  // One replicate adds at most so many columns and words.
  ColumnQueue(u32 most_columns, u64 most_words, u32 deepest, Arena& arena)
      : room(most_columns + ENOUGH),
        words(arena.take<u32>(most_words + (ENOUGH + LANES) * (deepest + 1))),
        listed(arena.take<u32>((deepest + 1) * LANES)),
        lanes(arena.take<u32>(room + LANES)),
        ends(arena.take<u32>(room + LANES)),
        accs(arena.take<u64>(room + LANES)),
        wanted(arena.take<u64>(room + LANES)),
        totals(arena.take<u64>(room + LANES)) {}

  // The place of a column's first word. The spare row keeps strides off a power of two.
  template <class T>
  INLINE T top(T column) const {
    return column / LANES * ((depth + 1) * LANES) + column % LANES;
  }

  INLINE Vec heights(u32 first, u32 width) const {
    return iota() < width ? (load(ends + first) - top(iota() + first)) / LANES : Vec{};
  }

  // Sets up empty columns after the present ones, from the weight before each. They join the
  // queue when `count` is raised.
  template <class Sum>
  INLINE void prepare(u32 columns, u32 lane, Points points, const Sum* __restrict before) {
    const i64 circle = points.total;
    const double scale = double(i64(points.wanted)) / circle;
    const double offset = double(i64(points.start)) / circle;
    u64* __restrict own = accs + count;
    const u64 end = (columns + LANES - 1) / LANES * LANES;
    for (u64 at = 0; at < end; at++) {
      // The number of points passed may be out by one, which moves the accumulator by a whole turn.
      i64 acc = points.accumulator(before[at], int(i64(before[at]) * scale + offset));
      own[at] = acc + (acc < 0 ? circle : 0) - (acc >= circle ? circle : 0);
    }
    for (u32 first = count; first < count + columns; first += LANES) {
      store(lanes + first, splat(lane));
      store(ends + first, top(iota() + first));
      for (u32 at = first; at < first + LANES; at += LANES / 2) {
        store(wanted + at, Wide{} + points.wanted);
        store(totals + at, Wide{} + points.total);
      }
    }
  }

  APART void flush(const Draw& draw, const Weights& weights) {
    for (u32 first = 0; first < count; first += LANES) {
      const u32 width = least(LANES, count - first);
      const Vec height = heights(first, width);
      Vec* rows = (Vec*)(words + top(first));
      u32 size = 0;
      for (u32 column = 0; column < LANES; column++) {
        size = most(size, height[column]);
      }
      for (u32 row = 0; row < size; row++) {
        rows[row] = height > row ? rows[row] : splat(LAST);
      }
      Columns columns{
          rows,         size,           weights.index_mask, load(lanes + first), (1u << width) - 1,
          accs + first, wanted + first, totals + first};
      columns.sort_by_key(draw.stream);
      columns.select(weights, draw, listed);
    }
    count = 0;
  }
};

}  // namespace gpupps
