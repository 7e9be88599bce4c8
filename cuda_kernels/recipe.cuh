// A recipe as gpupps/backends/packing.py lays it out, in one array that is read in place.
// gpupps/procedure/recipe.py explains the fields.
//
//   | Recipe | Stratum | Stratum | ... | arrays | Pool | Pool | ... | arrays | ...
//
// An array is a Span, which holds an offset and no pointer, so the whole can be copied to a device.
#pragma once
#include "platform.cuh"

namespace gpupps {

template <class T = u64>
struct Span {
  u64 offset;  // in 64-bit words, from this span itself
  u64 size;

  INLINE const T* data() const { return (const T*)((const u64*)this + offset); }

  INLINE const T& operator[](u64 index) const { return data()[index]; }
};

constexpr u32 LIMBS = 6;  // the cells of a fixed-point value and its square

struct Pool {
  u64 base;
  u64 wanted;
  u64 total;
  Span<> members;
  Span<> weights;
  Span<> by_size;
  Span<> claimants;
  Span<> paired;
  Span<> table;
  u64 members_before;
  u64 weight_before;
};

struct Stratum {
  u64 number;
  u64 units;
  u64 n;
  u64 count;
  u64 reserves;
  u64 max_rounds;
  u64 most;
  u64 multiple;
  u64 capping;
  u64 conditional;
  u64 substitutes_refuse;
  u64 smallest;
  u64 tally;
  u64 slot;
  Span<> certain;
  Span<> kept;
  Span<> known;
  Span<> thresholds;
  Span<> table;
  Span<> pair_units;
  Span<double> survival;
  Span<double> pair_factors;
  Span<Pool> pools;
  u64 random_order;
  u64 block;
  u64 span;
  u64 room;
  u64 wide;
  Span<> roles;
  Span<> known_bits;
  Span<> links;

  INLINE bool is_known(u32 unit) const { return known_bits[unit / 64] >> unit % 64 & 1; }

  INLINE u32 target() const { return n + pools[1].wanted; }

  INLINE u32 shuffled() const { return reserves + count; }  // hits that a shuffle picks

  // Its tallies:  | short replicates | unit 0 | unit 1 | ... | pairs (1,0) (2,0) (2,1) (3,0) ... |
  INLINE u32 unit_width() const { return 1 + (conditional ? LIMBS : 2 * multiple) + (block > 1); }

  INLINE u64 unit_tally(u64 unit) const { return tally + 1 + unit * unit_width(); }

  INLINE u64 pair_cells() const { return row(pair_units.size); }

  static INLINE u64 row(u64 pair_unit) { return pair_unit * (pair_unit - 1) / 2; }
};

struct Recipe {
  u64 slots;
  Span<Stratum> strata;
};

}  // namespace gpupps
