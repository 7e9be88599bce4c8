// Systematic selection down the columns of a table, all columns at once. A column is a whole
// replicate, or one bucket of a replicate. An entry sorts as its member's key does:
//
//   | top bits of the key | member |      the member takes the bits of index_mask
//
//             column 0   column 1   ...
//   rows[0]   entry      entry            each column's accumulator gains wanted·weight at a row,
//   rows[1]   entry      entry            and takes the member wherever it passes the total
//   rows[2]   entry      LAST
#pragma once
#include "draw.cuh"
#include "indexing.hpp"
#include "weights.hpp"

namespace gpupps {

struct Columns {
  Vec* rows;
  u32 size;        // the number of rows
  u32 index_mask;  // more than any index; the weight there is 0
  Vec lanes;       // the replicate of each column
  u32 used;        // the mask of columns that count
  u64* acc;        // by column
  u64* wanted;     // by column
  u64* total;      // by column

  // Two entries tie if they differ only within index_mask.
  INLINE void sort_by_key(const Stream& stream) {
    sort(rows, size);
    if (size <= 48) {  // a tie is unlikely, so first look at all rows at once
      Vec closest = splat(LAST);
      Vec above = rows[0];
      for (const Vec* row = rows + 1; row < rows + size; row++) {
        Vec gap = (*row ^ above) - 1;
        closest = gap < closest ? gap : closest;
        above = *row;
      }
      if (!at_least(splat(index_mask - 1), closest)) {
        return;
      }
    }
    for (u32 row = 1; row < size; row++) {
      if (u32 tied = at_least(splat(index_mask - 1), (rows[row] ^ rows[row - 1]) - 1)) {
        for (tied &= used; tied; tied &= tied - 1) {
          break_tie(stream, row, lowest(tied));
        }
      }
    }
  }

  // Moves an entry up past those that have the same top bits and a greater low half.
  APART void break_tie(const Stream& stream, u32 row, u32 column) {
    u32 entry = rows[row][column];
    u32 lane = lanes[column];
    if (entry == LAST) {
      return;
    }
    u64 key = stream.tiebreak(entry & index_mask, lane);
    for (; row && (rows[row - 1][column] ^ entry) <= index_mask; row--) {
      if (stream.tiebreak(rows[row - 1][column] & index_mask, lane) < key) {
        break;
      }
      rows[row][column] = rows[row - 1][column];
    }
    rows[row][column] = entry;
  }

  // A shuffle ignores the bits above its table's size.
  template <u32 TABLE>
  INLINE auto members() const {
    return [rows = rows, mask = shuffled(TABLE) ? ~0u : index_mask](u64 row) {
      return rows[row] & mask;
    };
  }

  static INLINE Vec narrowed(const u64* values, u32 shift = 0) {
    Vec v;
    for (u32 column = 0; column < LANES; column++) {
      v[column] = values[column] >> shift;
    }
    return v;
  }

  // Calls visit(a, b, entries) for each row; a member is hit where a ≥ b.
  // TABLE is index_mask + 1, or 0 if that is not known while compiling.
  template <u32 TABLE, class Visit>
  INLINE void scan(const Weights& weights, Visit visit) const {
    if (!weights.fits()) {
      return scan_wide<TABLE>(weights, visit);
    }
    Vec sum = narrowed(acc);
    Vec m = narrowed(wanted);
    Vec circle = narrowed(total);
    auto step = [&, rows = rows](u64 row, const u32* weight) {
      sum += m * load(weight);
      visit(sum, circle, rows[row]);
      Vec past = sum - circle;  // wraps to a greater number if no point was passed
      sum = past < sum ? past : sum;
    };
    each_lookup<TABLE>(weights.low, size, members<TABLE>(), step);
  }

  // For totals past 31 bits. Even and odd columns go separately, counting down to the next point.
  template <u32 TABLE, class Visit>
  INLINE void scan_wide(const Weights& weights, Visit visit) const {
    Wide ahead[2];
    Wide circle[2];
    for (u32 column = 0; column < LANES; column++) {
      circle[column % 2][column / 2] = total[column];
      ahead[column % 2][column / 2] = total[column] - 1 - acc[column];
    }
    const Vec m = narrowed(wanted);
    auto step = [&](Vec entries, Vec low, Vec high) {
      Wide top = (Wide)(high * m);
      ahead[0] -= multiply((Wide)low, (Wide)m) + (top << 32);
      ahead[1] -= multiply(high_halves((Wide)low), high_halves((Wide)m)) + (top & ~0xFFFFFFFFull);
      visit(interleave(high_halves(ahead[0]), high_halves(ahead[1])), splat(1u << 31), entries);
      for (u32 k = 0; k < 2; k++) {
        ahead[k] = (SignedWide)ahead[k] < 0 ? ahead[k] + circle[k] : ahead[k];
      }
    };
    if constexpr (shuffled(TABLE)) {
      const Vec* end = rows + size;
      for (const Vec* row = rows; row < end; row++) {
        step(*row, lookup<TABLE>(weights.low, *row), lookup<TABLE>(weights.high, *row));
      }
    } else {
      each_lookup<0>(weights.wide, size, members<0>(), [&](u64 row, const u64* weight) {
        step(rows[row], narrowed(weight), narrowed(weight, 32));
      });
    }
  }

  // Lists the members hit, each over its lane. Returns how many.
  template <u32 TABLE>
  APART u32 list(const Weights& weights, u32* out) const {
    u32* end = out;
    auto keep_hits = [&, lanes = lanes, used = used, mask = index_mask](Vec a, Vec b, Vec entries) {
      end += append(end, at_least(a, b) & used, (entries & mask) * GROUP | lanes);
    };
    scan<TABLE>(weights, keep_hits);
    return end - out;
  }

  // Selects down sorted columns. `listed` needs a place for each entry.
  INLINE void select(const Weights& weights, const Draw& draw, u32* listed) {
    if (draw.hits) {
      return take_multiple(draw);
    }
    u32 count = index_mask == 255 ? list<256>(weights, listed) : list<0>(weights, listed);
    each_index(listed, count,
               [picked = draw.picked](u64, u64 hit) { picked[hit / GROUP] |= bit(hit % GROUP); });
  }

  void take_multiple(const Draw& draw) {
    for (u32 rest = used; rest; rest &= rest - 1) {
      const u32 column = lowest(rest);
      for (u32 row = 0; row < size && rows[row][column] != LAST; row++) {
        u32 member = rows[row][column] & index_mask;
        u64& sum = acc[column];
        sum += wanted[column] * draw.pool->weights[member];
        if (sum >= total[column]) {
          draw.take(member, lanes[column], sum / total[column]);
          sum %= total[column];
        }
      }
    }
  }
};

}  // namespace gpupps
