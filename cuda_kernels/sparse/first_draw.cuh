// The initial draws of a whole batch from one order, in O(N) steps. The replicates are sorted by
// their starts, so that the points rise along each row, and from each row to the next. A unit's
// hits are then one run of cells:
//
//              replicates, by start
//   point 0    | 4 4 4 0 0 0 0 0 |
//   point 1    | 0 7 7 2 2 2 5 5 |       unit 0 has six hits, from the cut (0, 3) to the cut (1, 1)
#pragma once
#include "order.cuh"
#include "replicate.cuh"

namespace gpupps::sparse {

struct alignas(8) Cut {
  u32 row;
  u32 column;
};

template <class Sum, class Team>
struct FirstDraw {
  u32 bits;  // of a start's bucket
  u32* firsts;
  u32* listed;
  u64* keys;
  Sum* aheads;  // by column: T − 1 − start, which rises with the first point
  Cut* cuts;    // by position

  INLINE FirstDraw(const Stratum& stratum, Arena& arena)
      : bits(1 + shift_for(stratum.span - 1, 0)),
        firsts(arena.take<u32>((1 << bits) + 1)),
        listed(arena.take<u32>(stratum.span)),
        keys(arena.take<u64>(stratum.span)),
        aheads(arena.take<Sum>(stratum.span + 1)),
        cuts(arena.take<Cut>(stratum.units + 1)) {}

  // Draws, settles who refuses, and holds back the reserves.
  INLINE void run(Batch<Team>& batch, const OrderView<Sum>& order) {
    const Stratum& stratum = batch.stratum;
    // Where every hit is asked and only known refusers decline, a run has one answer.
    const bool by_runs = !(stratum.thresholds.size | stratum.multiple | stratum.shuffled());
    sort_starts(batch);
    cut(batch, order);
    fill(batch, order, by_runs);
    each_replicate(batch, false, [&](Replicate<Team>& own) {
      const u32 asked = by_runs ? own.met : 0;
      own.filled = asked - own.waiting;
      for (u32 at = 0; at < stratum.certain.size; at++) {
        own.meet(entry_of(stratum.certain[at]));
      }
      if (stratum.shuffled()) {
        shuffle(own);
      }
      if (stratum.multiple) {
        mark_repeats(own);
      }
      if (own.met > asked) {
        own.ask(asked);
      }
    });
  }

 private:
  INLINE void sort_starts(Batch<Team>& batch) {
    const Pool& pool = batch.stratum.pools[0];
    const u64 total = pool.total;
    const u32 wanted = pool.wanted;
    const bool keyed = batch.stratum.random_order && wanted > 1;
    batch.team.each(batch.size, [&](u32 number) {
      keys[number] = ~batch.stream(batch.first + number).start_bits(0, pool.members.size, keyed);
    });
    batch.team.each(1, [&](u32) { aheads[batch.size] = total; });
    rank(
        batch.team, keys, batch.size, 1 << bits, firsts, listed,
        [keys = keys, shift = 64 - bits](u32 number) { return u32(keys[number] >> shift); },
        [=, *this, progress = batch.progress](u32 number, u32 column) {
          aheads[column] = total - 1 - mul_high(~keys[number], total);
          progress[column] = {number, wanted, 0, 0, 0};
        });
  }

  // If m·begin = q·T + r, a replicate has q points before `begin`, or q + 1 if its ahead is under
  // r.
  INLINE void cut(Batch<Team>& batch, const OrderView<Sum>& order) {
    const Pool& pool = batch.stratum.pools[0];
    const u64 total = pool.total;
    const u64 wanted = pool.wanted;
    const double turns = double(i64(wanted)) / double(i64(total));
    const double buckets = double(1 << bits) / double(i64(total)) * (1 - 0x1p-40);  // never over
    batch.team.each(pool.members.size + 1, [=, *this, begins = order.begins](u32 position) {
      const u64 begin = begins[position];
      u32 row = int(double(i64(begin)) * turns);  // rounding can leave it one off
      i64 rest = wanted * begin - row * total;
      const int off = (rest >= i64(total)) - (rest < 0);
      row += off;
      rest -= off * i64(total);
      u32 column = firsts[int(double(rest) * buckets)];
      column += aheads[column] < Sum(rest);
      while (aheads[column] < Sum(rest)) {
        column++;
      }
      cuts[position] = {row, column};
    });
  }

  INLINE void fill(Batch<Team>& batch, const OrderView<Sum>& order, bool by_runs) {
    const Stratum& stratum = batch.stratum;
    const u32 size = batch.size;
    const u64 stride = batch.stride();
    u32* met = batch.met;
    u32* counts = batch.counts;
    batch.team.each(stratum.pools[0].members.size, [&, cuts = cuts, units = order.units](u32 at) {
      const Cut from = cuts[at];
      const Cut to = cuts[at + 1];
      const u32 unit = units[at];
      const u32 hits = (to.row - from.row) * size + to.column - from.column;
      const bool refuses = by_runs && stratum.is_known(unit);
      Team::fill(met + from.row * stride + from.column, met + to.row * stride + to.column,
                 entry_of(unit) | refuses);
      if (refuses) {
#pragma unroll 1
        for (u32 cell = from.column; cell < from.column + hits; cell++) {
          const u32 column = cell < size ? cell : cell - size;
          batch.declined[increment(&batch.progress[column].waiting) * stride + column] = unit;
        }
      } else if (by_runs) {
        counts[unit] = hits;
      }
    });
  }

  // Fisher-Yates on the hits in frame order: the reserves come first, then those counted to refuse.
  // Kept units stand last, and cannot be reserves.
  static INLINE void shuffle(Replicate<Team>& own) {
    const Stratum& stratum = own.stratum;
    const u32 reserves = stratum.reserves;
    sort(own.entries, own.met);
    for (u32 at = 0; at < stratum.kept.size; at++) {
      own.meet(entry_of(stratum.kept[at]));
    }
    for (u32 step = 0; step < stratum.shuffled(); step++) {
      const u32 among = own.met - (step < reserves ? stratum.kept.size : 0);
      const u64 uniform = own.stream().quad(SHUFFLE, step / 2, 0).pair(step);
      const u32 other = step + mul_high(uniform, among - step);
      const u32 entry = own.entries[other];
      own.entries[other] = own.entries[step];
      own.entries[step] = entry | REFUSED;
      if (step < reserves) {
        own.reserves[step] = unit_of(entry);
      }
    }
    own.met -= reserves;
    for (u32 row = 0; row < own.met; row++) {
      own.entries[row] = own.entries[row + reserves];
    }
    if (stratum.multiple) {
      sort(own.entries, own.met);
    }
  }

  // A unit's hits stand together, with any that was counted to refuse last. It speaks for them all.
  static INLINE void mark_repeats(Replicate<Team>& own) {
    for (u32 row = own.met; row-- > 1;) {
      if (unit_of(own.entries[row]) == unit_of(own.entries[row - 1])) {
        own.entries[row - 1] |= own.entries[row] & REFUSED;
        own.entries[row] |= AGAIN;
      }
    }
  }
};

}  // namespace gpupps::sparse
