// One replicate's fieldwork, as lists of the few units that it has met. Nothing here costs O(N).
//
//   met        | 7 | 31 refused | 52 | 52 again | 18 |     every hit that was asked
//   declined   | 31 |                                      a unit for each place that waits
//   reserves   | 44 | 9 |                                  in the order in which they are called
//
// A batch holds those of many replicates, which go through the rounds together.
#pragma once
#include "../recipe.cuh"
#include "../stream.cuh"
#include "columns.cuh"

namespace gpupps::sparse {

// What the recipe says of one unit; gpupps/backends/sparse.py packs it.
struct Role {
  u64 bits;

  INLINE Role(const Stratum& stratum, u32 unit) : bits(stratum.roles[unit]) {}

  INLINE u32 paired() const { return bits & 0xFFFF; }  // its pair unit from 1, or 0

  INLINE u32 claims() const { return bits >> 16 & 0xFFFFFF; }  // its substitutes' pool, or 0

  INLINE u32 home() const { return bits >> 40; }  // the pool in which it is a substitute, or 0
};

struct Progress {
  u32 number;  // from the batch's first replicate
  u32 met;
  u32 waiting;  // the length of `declined`
  u32 filled;   // hits that take part
  u32 called;   // reserves
};

template <class Team>
struct Batch {
  const Stratum& stratum;
  Team team;
  const u64 seed;
  u64 first = 0;  // replicate
  u32 size = 0;
  bool refusing = true;  // whether a unit that is asked now can refuse
  Progress* progress;
  u32* counts;  // by unit: the replicates in which it takes part
  u32* hits;    // by unit, where hits are multiple
  u32* met;
  u32* declined;
  u32* reserves;
  Scratch<u32> words;
  EntrySet set;

  INLINE Batch(const Stratum& stratum, const Team& team, u64 seed, Arena& arena)
      : stratum(stratum),
        team(team),
        seed(seed),
        progress(arena.take<Progress>(stratum.span)),
        counts(arena.take<u32>(stratum.units)),
        hits(arena.take<u32>(stratum.multiple * stratum.units)),
        met(rows(arena, stratum.room + 1)),
        declined(rows(arena, 2 * stratum.target() + 1)),
        reserves(rows(arena, stratum.reserves)),
        words(arena, stratum.thresholds.size ? stratum.room + 16 : 0, team.worker()),
        set(arena, stratum.room, team.worker()) {}

  INLINE u32* rows(Arena& arena, u64 count) const {
    return arena.take<u32>(count * (stratum.span + Team::PADDING));
  }

  INLINE u32 stride() const { return size + Team::PADDING; }

  INLINE Stream stream(u64 replicate, u32 round = 0, u32 topping = 0, u32 base = 0) const {
    return {seed, replicate, u32(stratum.number), round, topping, base};
  }
};

template <class Team>
struct Replicate : Progress {
  Batch<Team>& batch;
  const Stratum& stratum;
  Column entries;  // the first `met` are in use
  Column declined;
  Column reserves;

  INLINE Replicate(Batch<Team>& batch, u32 column)
      : Progress(batch.progress[column]),
        batch(batch),
        stratum(batch.stratum),
        entries{batch.met + column, batch.stride()},
        declined{batch.declined + column, batch.stride()},
        reserves{batch.reserves + column, batch.stride()} {}

  INLINE Stream stream(u32 round = 0, u32 topping = 0, u32 base = 0) const {
    return batch.stream(batch.first + number, round, topping, base);
  }

  INLINE void meet(u32 entry) { entries[met++] = entry; }

  // Asks the entries from this row on. Those that refuse join `declined`.
  INLINE void ask(u32 from) {
    const u32 count = met - from;
    const bool refusing = batch.refusing;
    const bool by_chance = refusing && stratum.thresholds.size;
    const Scratch<u32> words = batch.words;
    if (by_chance) {
      for (u32 at = 0; at < count; at++) {
        words[at] = unit_of(entries[from + at]);
      }
      batch.team.refusals(stream(), stratum.thresholds.data(), words, count);
    }
    // With copies, the compiler need not fear that a store changes these.
    const Column own = entries;
    const Column places = declined;
    u32* counts = batch.counts;
    u32* hits = stratum.multiple ? batch.hits : nullptr;
    u32 kept = from;
    u32 refusals = waiting;
    for (u32 at = 0; at < count; at++) {
      u32 entry = own[from + at];
      const u32 unit = unit_of(entry);
      entry |= by_chance ? words[at] : refusing && stratum.is_known(unit);
      const u32 flags = entry & (REFUSED | AGAIN);
      own[kept] = entry;
      kept += flags != (REFUSED | AGAIN);
      places[refusals] = unit;
      refusals += flags & REFUSED;
      count_if(counts + unit, !flags);
      if (hits) {
        count_if(hits + unit, !(flags & REFUSED));
      }
    }
    filled += count - (refusals - waiting);
    met = kept;
    waiting = refusals;
  }

  // The steps of which a rule is made.

  // Fills `batch.set` with the units that were met, leaving room for so many more.
  INLINE void remember(u32 more) {
    batch.set.clear(least<u64>(met + more, stratum.room));
    for (u32 row = 0; row < met; row++) {
      batch.set[unit_of(entries[row])] = entries[row];
    }
  }

  INLINE bool remembers(u32 unit) const { return batch.set[unit] != NONE; }

  INLINE void remember_too(u32 unit) { batch.set[unit] = entry_of(unit); }

  // Calls f(unit, hits) for each refuser that waits, in frame order.
  template <class F>
  INLINE void each_refuser(F f) {
    sort(declined, waiting);
    each_run(declined, waiting, f);
  }

  // Asks a unit to fill so many places, and says whether it agrees.
  INLINE bool stand_in(u32 unit, u32 hits, u32 flags = 0) {
    const Progress before = *this;
    for (u32 hit = 0; hit < hits; hit++) {
      meet(entry_of(unit) | flags | (hit ? AGAIN : 0));
    }
    ask(before.met);
    waiting = before.waiting;
    return filled > before.filled;
  }

  // Puts the entries in the order of their units' places.
  INLINE void order_by(const u64* places) {
    sort_by(entries, met, [places](u32 entry) { return places[unit_of(entry)]; });
  }

  // The unit of a row, or NONE if that is a further hit.
  INLINE u32 first_hit(u32 row) const {
    return entries[row] & AGAIN ? NONE : unit_of(entries[row]);
  }

  // Asks `other` to take those places of a row's unit that still wait.
  INLINE void offer_places(u32 row, u32 other) {
    const u32 unit = unit_of(entries[row]);
    const u32 places = entries[row] & REFUSED ? waiting : 0;
    u32 hits = 0;
    for (u32 at = 0; at < places; at++) {
      hits += declined[at] == unit;
    }
    if (hits && stand_in(other, hits)) {
      for (u32 at = 0; at < places; at++) {
        declined[at] = declined[at] == unit ? NONE : declined[at];
      }
    }
  }

  // Asks the next reserve, and says whether it fills a place. It needs `remember`.
  INLINE bool call_reserve() {
    const u32 unit = reserves[called++];
    const u32 earlier = batch.set[unit];
    if (earlier == NONE) {
      remember_too(unit);
    } else if (!stratum.multiple) {  // the top-up has drawn it
      return false;
    }
    return stand_in(unit, 1, earlier == NONE ? 0 : AGAIN | (earlier & REFUSED));
  }
};

// Calls f for each replicate of the batch, or for those in which a place waits.
template <class Team, class F>
INLINE void each_replicate(Batch<Team>& batch, bool only_waiting, F f) {
  batch.team.each(batch.size, [&](u32 column) {
    if (!only_waiting || batch.progress[column].waiting) {
      Replicate<Team> replicate(batch, column);
      f(replicate);
      batch.progress[column] = replicate;
    }
  });
}

}  // namespace gpupps::sparse
