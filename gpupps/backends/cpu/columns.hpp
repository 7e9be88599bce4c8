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
    while (size > 1 && !nonzero(~rows[size - 1])) {  // rows of closed members alone
      size--;
    }
    constexpr u32 BLOCK = 24;  // a tie is unlikely, so first look at many rows at once
    const Vec widest = splat(index_mask - 1);
    for (u32 first = 1; first < size; first += BLOCK) {
      const Vec* const end = rows + least(first + BLOCK, size);
      Vec closest = splat(LAST);
      Vec above = rows[first - 1];
#pragma GCC unroll 4
      for (const Vec* row = rows + first; row < end; row++) {
        const Vec gap = (*row ^ above) - 1;
        closest = gap < closest ? gap : closest;
        above = *row;
      }
      if (at_least(widest, closest) & used) {
        break_ties(stream, first, end - rows);
      }
    }
  }

  APART void break_ties(const Stream& stream, u32 first, u32 end) {
    for (u32 row = first; row < end; row++) {
      u32 tied = at_least(splat(index_mask - 1), (rows[row] ^ rows[row - 1]) - 1);
      for (tied &= used; tied; tied &= tied - 1) {
        break_tie(stream, row, lowest(tied));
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
    const u64 key = stream.tiebreak(entry & index_mask, lane);
    u32* place = (u32*)(rows + row) + column;
    for (; row && (place[-int(LANES)] ^ entry) <= index_mask; row--) {
      u32& above = place[-int(LANES)];
      // Which is greater is a toss of a coin, so a branch would be mispredicted.
      const u32 greater = -u32(stream.tiebreak(above & index_mask, lane) > key);
      const u32 change = (above ^ *place) & greater;
      *place ^= change;
      above ^= change;
      place -= LANES;
    }
  }

  INLINE auto members() const {
    return [rows = rows, mask = index_mask](u64 row) { return rows[row] & mask; };
  }

  static INLINE Vec narrowed(const u64* values, u32 shift = 0) {
    Vec v;
    for (u32 column = 0; column < LANES; column++) {
      v[column] = values[column] >> shift;
    }
    return v;
  }

  // Calls visit(hit, entries) down the rows; `hit` is all ones where the entry is taken.
  // TABLE is index_mask + 1, or 0 if that is not known while compiling.
  template <u32 TABLE, class Visit>
  INLINE void scan(const Weights& weights, Visit visit) const {
    if (!weights.fits()) {
      return scan_wide<TABLE>(weights, visit);
    }
    if constexpr (TABLE > 0) {
      Vec found[TABLE];
      weights.look_up<TABLE>(rows, size, found);
      scan_found(found, weights.stretch, visit);
    } else {
      each_lookup<0>(weights.low, size, members(), stepper(visit));
    }
  }

  // With the weights of the rows at hand. A stretch of rows holds one point at most, and so is
  // visited once: each column counts down to its point, and keeps the entry that reached it.
  template <class Visit>
  INLINE void scan_found(const Vec* found, u32 stretch, Visit visit) const {
    const Vec* const end = found + size;
    const Vec* row = rows;
    const Vec m = narrowed(wanted);
    const Vec circle = narrowed(total);
    Vec ahead = circle - 1 - narrowed(acc);
    auto visit_next = [&](u64 count) {
      Vec entries = row[0];
      ahead -= m * found[0];
      for (u64 at = 1; at < count; at++) {
        entries = (Signed)ahead < 0 ? entries : row[at];
        ahead -= m * found[at];
      }
      const Vec passed = (Vec)((Signed)ahead >> 31);
      visit(passed, entries);
      ahead += circle & passed;
      row += count;
      found += count;
    };
    while (stretch >= 4 && end - found >= 4) {
      visit_next(4);
    }
    while (stretch == 3 && end - found >= 3) {
      visit_next(3);
    }
    while (stretch >= 2 && end - found >= 2) {
      visit_next(2);
    }
    while (end - found >= 2) {
      visit_next(1);
      visit_next(1);
    }
    if (found < end) {
      visit_next(1);
    }
  }

  template <class Visit>
  INLINE auto stepper(Visit visit) const {
    return [sum = narrowed(acc), m = narrowed(wanted), circle = narrowed(total), rows = rows,
            visit](u64 row, const u32* weight) mutable {
      sum += m * load(weight);
      visit((Vec)(sum >= circle), rows[row]);
      const Vec past = sum - circle;  // wraps to a greater number if no point was passed
      sum = past < sum ? past : sum;
    };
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
      const auto tops = (Signed)interleave(high_halves(ahead[0]), high_halves(ahead[1]));
      visit((Vec)(tops >> 31), entries);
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
      each_lookup<0>(weights.wide, size, members(), [&](u64 row, const u64* weight) {
        step(rows[row], narrowed(weight), narrowed(weight, 32));
      });
    }
  }

  // `scanning(visit)` goes down the columns. The members hit are listed, each over its lane, and
  // then picked. `listed` needs a place for each entry.
  template <class Scanning>
  APART void pick(const Draw& draw, u32* listed, Scanning scanning) const {
    u32* end = listed;
    scanning([&, lanes = lanes, used = used, mask = index_mask](Vec hit, Vec entries) {
      end += append(end, negative(hit) & used, (entries & mask) * GROUP | lanes);
    });
    each_index(listed, end - listed,
               [picked = draw.picked](u64, u64 hit) { picked[hit / GROUP] |= bit(hit % GROUP); });
  }

  // Selects down sorted columns.
  INLINE void select(const Weights& weights, const Draw& draw, u32* listed) {
    if (draw.hits) {
      take_multiple(draw);
    } else if (index_mask == 255) {
      pick(draw, listed, [&](auto visit) { scan<256>(weights, visit); });
    } else {
      pick(draw, listed, [&](auto visit) { scan<0>(weights, visit); });
    }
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
