// A design as gpupps/backends/packing.py lays it out; gpupps/procedure/recipe.py explains the fields.
#pragma once
#include "platform.cuh"

namespace gpupps {

template <class T = u64> struct Span {
  u64 offset, size;  // the offset is in words, from this span itself

  INLINE const T* data() const { return (const T*)((const u64*)this + offset); }
  INLINE const T& operator[](u64 index) const { return data()[index]; }
};

enum Rule : u64 { REDRAW, ROUNDS, NEIGHBOUR, RESERVE, NONE };

constexpr u32 LIMBS = 6;

struct Pool {
  u64 base, wanted, total;
  Span<> members, weights, by_size, claimants, paired, table;
};

struct Stratum {
  u64 number, units, n, rule, count, reserves, max_rounds, most, multiple, capping, conditional;
  u64 substitutes_refuse, smallest, tally, slot;
  Span<> certain, known, thresholds, table, pair_units;
  Span<double> survival;
  Span<Pool> pools;

  INLINE u32 unit_width() const { return 1 + (conditional ? LIMBS : 2 * multiple); }
  INLINE u64 unit_tally(u64 unit) const { return tally + 1 + unit * unit_width(); }
  INLINE u64 pair_cells() const { return row(pair_units.size); }
  static INLINE u64 row(u64 pair_unit) { return pair_unit * (pair_unit - 1) / 2; }
};

struct Recipe {
  u64 slots;
  Span<Stratum> strata;
};

}  // namespace gpupps
