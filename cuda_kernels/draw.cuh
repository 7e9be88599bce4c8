// One draw from one pool, for the lanes of a group, and how a method's header takes part in it.
//
//               lane 3210
//   open[5]          1101      a drawer reads the Words of the pool's members,
//   picked[5]        0100      and sets a bit here for each that it takes
//   wanted[lane]     2301      while each lane has its own number to draw
#pragma once
#include "recipe.cuh"
#include "stream.cuh"

namespace gpupps {

struct Draw {
  const Pool* pool;
  Stream stream;
  Word lanes;    // those with something left to draw
  bool initial;  // every member is open, and lanes want the same
  Word* open;    // by member
  Word* picked;  // by member
  u64* wanted;   // by lane, once certainty units are out
  u64* total;    // by lane: the weight of the open members
  u32* hits;     // by unit and lane; null unless a unit can be hit twice

  INLINE u32 size() const { return pool->members.size; }

  INLINE void take(u32 member, u32 lane, u32 times = 1) const {
    set_bits(picked + member, bit(lane));
    if (hits) {
      hits[pool->members[member] * GROUP + lane] = times;
    }
  }
};

// One lane's array. On a GPU the lanes' cells alternate, so that a warp reads one run of memory.
template <class T>
struct Scratch {
  T* first;

  INLINE T& operator[](u64 index) const { return first[index * SCRATCH_LANES]; }
};

// One lane's part in a draw: all that a method's header sees. The header defines
//   static u64 Method::scratch(size, most)   8-byte cells that a draw may use
//   static u64 Method::uniforms(size, wanted)   how many uniforms it may read
//   static void Method::draw(turn)
template <class Uniforms>
struct Turn {
  Draw draw;
  u32 lane;
  u32 size;
  u64 wanted;
  u64 total;
  const u64* weights;
  u64* cells;
  Uniforms uniform;

  INLINE u64 weight(u32 member) const {
    return weights[member] & -u64(has(draw.open[member], lane));
  }

  INLINE void take(u32 member, u32 times = 1) const { draw.take(member, lane, times); }

  // As `take`, without a branch that a CPU would mispredict.
  INLINE void take_if(u32 member, bool taken) const {
    set_bits(draw.picked + member, Word(taken) << lane);
  }

  template <class T>
  INLINE Scratch<T> scratch(u64 offset = 0) const {
    return {(T*)cells + offset * SCRATCH_LANES};
  }

  template <class T>
  INLINE const T* table() const {
    return draw.pool->table.size ? (const T*)draw.pool->table.data() : nullptr;
  }
};

// Draws lane by lane with a method's header.
template <class Method, class Team>
struct LaneDrawer {
  u64* cells;
  typename Team::Uniforms uniforms;

  INLINE LaneDrawer(const Stratum& stratum, Arena& arena)
      : cells(arena.take<u64>(Method::scratch(stratum.units, stratum.most) * SCRATCH_LANES)),
        uniforms(arena,
                 Method::uniforms(stratum.units, stratum.n + stratum.reserves + stratum.most)) {}

  INLINE void operator()(Team& team, const Draw& draw) {
    auto needed = [&](u32 lane) { return Method::uniforms(draw.size(), draw.wanted[lane]); };
    uniforms.each(team, draw.stream, UNIFORM, draw.lanes, needed, [&](u32 lane, auto uniform) {
      Turn<decltype(uniform)> turn{draw,
                                   lane,
                                   draw.size(),
                                   draw.wanted[lane],
                                   draw.total[lane],
                                   draw.pool->weights.data(),
                                   cells + lane % SCRATCH_LANES,
                                   uniform};
      Method::draw(turn);
    });
  }
};

}  // namespace gpupps
