// The random order of one replicate, without sorting. Members fall into buckets by the top bits
// of their keys; the buckets' weights are cumulated, and only a bucket that matters is looked into.
//
//   bucket     0     1     2     3
//   before     0    12    23    29      the weight of all earlier buckets
//   head       4     7     5     6      a chain of its members, in any order,
//              1     3     2     0      linked by `next`
#pragma once
#include "draw.cuh"
#include "points.cuh"

namespace gpupps {

template <class Team>
struct Buckets {
  static constexpr u32 END = ~0u;
  u64* before;  // by bucket: the weight of all earlier ones
  u32* head;    // by bucket
  u16* keys;    // by member: high halves; a low half is made only to break a tie
  u32* next;    // by member
  const u64* weights = nullptr;
  Stream stream{};
  u32 lane = 0;
  u32 shift = 0;  // from a key's high half to its bucket

  static INLINE u32 bits_for(u64 size) {
    u32 bits = 2;
    while (bits < 16 && (6ull << bits) < size) {
      bits++;
    }
    return bits;
  }

  INLINE Buckets(u64 size, Arena& arena)
      : before(arena.take<u64>(1u << bits_for(size))),
        head(arena.take<u32>(1u << bits_for(size))),
        keys(arena.take<u16>(size + 256)),
        next(arena.take<u32>(size)) {}

  INLINE void fill(Team& team, const Draw& draw, u32 for_lane) {
    weights = draw.pool->weights.data();
    stream = draw.stream;
    lane = for_lane;
    shift = 16 - bits_for(draw.size());
    team.each(65536 >> shift, [&](u32 bucket) {
      before[bucket] = 0;
      head[bucket] = END;
    });
    team.keys(stream, KEY_HIGH, lane, draw.size(), keys);
    team.each(draw.size(), [*this, open = draw.open](u32 member) {
      if (!has(open[member], lane)) {
        return;
      }
      u32 bucket = keys[member] >> shift;
      add_to(before + bucket, weights[member]);
      next[member] = exchange(head + bucket, member);
    });
    team.cumulate(before, 65536 >> shift);
  }

  INLINE bool precedes(u32 a, u32 b) const {
    if (keys[a] != keys[b] || a == b) {
      return keys[a] < keys[b];
    }
    return stream.tiebreak(a, lane) < stream.tiebreak(b, lane);
  }

  // The weight of all members ahead of this one.
  INLINE u64 place(u32 member) const {
    u32 bucket = keys[member] >> shift;
    u64 sum = before[bucket];
    for (u32 other = head[bucket]; other != END; other = next[other]) {
      sum += precedes(other, member) ? weights[other] : 0;
    }
    return sum;
  }

  // The member that covers a point. Each miss narrows the keys still in question.
  INLINE u32 covering(u64 point, u64& its_place) const {
    u32 bucket = 0;
    u32 low = 0;
    u32 high = 65535;
    for (u32 step = 32768 >> shift; step; step /= 2) {
      bucket += before[bucket + step] <= point ? step : 0;
    }
    for (u32 member = head[bucket];; member = next[member]) {
      if (keys[member] < low || keys[member] > high) {
        continue;
      }
      its_place = place(member);
      if (point < its_place) {
        high = keys[member];
      } else if (point - its_place >= weights[member]) {
        low = keys[member];
      } else {
        return member;
      }
    }
  }

  INLINE void select(Team& team, const Draw& draw, u32 for_lane) {
    fill(team, draw, for_lane);
    const u64 wanted = draw.wanted[lane];
    const u64 total = draw.total[lane];
    Points points{stream.start(lane, draw.size(), wanted, total), wanted, total};
    team.each(points.wanted, [&](u32 k) {
      u64 its_place;
      u32 member = covering(points[k], its_place);
      u64 acc = points.accumulator(its_place, k);
      if (i64(acc) < 0) {
        return;  // an earlier point took it, with all its hits
      }
      draw.take(member, lane,
                draw.hits ? (acc + points.wanted * weights[member]) / points.total : 1);
    });
  }
};

}  // namespace gpupps
