// One systematic draw in random order, by a crew of lanes. A set of units is a Word in each lane:
// lane 0 has units 0 to 31, lane 1 has 32 to 63, and so on. A key carries its unit through the
// sort:
//
//   one lane      | high half, 16 bits | 0                       | unit |
//   several       | high half, 16 bits | top of the low half     | unit |      so that fewer tie
//
// A closed unit is given the number SIZE, which weighs nothing. A draw of one has no random bits in
// its keys, and so keeps the frame's order. All 32 lanes of a warp make every call together.
#pragma once
#include "sorting.cuh"

namespace gpupps {

INLINE constexpr u32 mask_over(u32 value) { return value ? 2 * mask_over(value / 2) + 1 : 0; }

constexpr u32 UNIT_MASK = mask_over(SIZE);
constexpr u32 TIE_MASK = LANES > 1 ? UNIT_MASK : 0xFFFF;  // keys tie if only these bits differ

struct CrewMemory {
  Vector<u32, 4> units[2][SIZE / 4];  // by member
  Sum weights[2][SIZE + 1];           // by unit
  Word picked[THREADS];
  u32 tied[WARPS][SIZE];  // the keys of one crew

  INLINE void load(const Sheet& sheet) {
    for (u32 at = threadIdx.x; at < 2 * SIZE; at += THREADS) {
      const u32 pool = at / SIZE;
      const u32 member = at % SIZE;
      units[pool][member / 4].at[member % 4] = sheet.units[pool][member];
      weights[pool][sheet.units[pool][member]] = sheet.weights[pool][member];
    }
    if (threadIdx.x < 2) {
      weights[threadIdx.x][SIZE] = 0;
    }
    picked[threadIdx.x] = 0;
  }
};

INLINE bool crew_has(Word set, u32 unit) {
  return has(LANES > 1 ? __shfl_sync(~0u, set, unit / 32, LANES) : set, unit % 32);
}

template <class T>
INLINE T crew_sum(T value) {
#pragma unroll
  for (u32 distance = 1; distance < LANES; distance *= 2) {
    value += __shfl_xor_sync(~0u, value, distance);
  }
  return value;
}

struct CrewDraw {
  const Sheet& sheet;
  CrewMemory& memory;
  Stream stream;
  u32 replicate;  // counted from stream.first
  u32 pool;
  u32 wanted;
  Sum total;
  Word closed;
  u32 keys[EACH];

  INLINE Word run() {
    const Word certain = pool ? take_certain() : 0;
    if (!total) {
      wanted = 0;
      total = 1;
    }
    name_units();
    if (__any_sync(~0u, wanted > 1)) {
      add_random_bits();
      sort(keys);
      break_ties();
    }
    return certain | select();
  }

 private:
  // Largest first, while m·w ≥ T.
  INLINE Word take_certain() {
    Word taken = 0;
    bool going = wanted && is_certain(wanted, sheet.largest, total);
    for (u32 rank = 0; __any_sync(~0u, going) && rank < sheet.sizes[1]; rank++) {
      const u32 unit = sheet.units[1][sheet.by_size[rank]];
      const Sum weight = memory.weights[1][unit];
      const bool open = !crew_has(closed, unit);
      going = going && wanted && total && is_certain(wanted, weight, total);
      if (going && open) {
        taken |= unit / 32 == crew_lane() ? bit(unit % 32) : 0;
        wanted--;
        total -= weight;
      }
    }
    closed |= taken;
    return taken;
  }

  INLINE void name_units() {
#pragma unroll
    for (u32 first = 0; first < EACH; first += 4) {
      const Vector<u32, 4> units = memory.units[pool][(crew_lane() * EACH + first) / 4];
#pragma unroll
      for (u32 at = 0; at < 4; at++) {
        keys[first + at] = units.at[at];
      }
    }
    if (pool) {
#pragma unroll
      for (u32 at = 0; at < EACH; at++) {
        keys[at] = crew_has(closed, keys[at]) ? SIZE : keys[at];
      }
    }
  }

  INLINE void add_random_bits() {
    const u32 high_bits = wanted > 1 ? 0xFFFF0000 : 0;
    const u32 low_bits = wanted > 1 ? 0xFFFF & ~TIE_MASK : 0;
#pragma unroll
    for (u32 first = 0; first < EACH; first += 8) {
      const u32 position = (crew_lane() * EACH + first) / 8;
      const Quad high = stream.quad(KEY_HIGH, position, replicate);
      const Quad low = LANES > 1 ? stream.quad(KEY_LOW, position, replicate) : Quad{};
#pragma unroll
      for (u32 at = 0; at < least(8u, EACH - first); at++) {
        keys[first + at] |= (high.raised(at) & high_bits) | (low.lowered(at) & low_bits);
      }
    }
  }

  // Rare. The crews that have a tie take turns to put it right in shared memory.
  INLINE void break_ties() {
    const u32 before = LANES > 1 ? __shfl_up_sync(~0u, keys[EACH - 1], 1) : 0;
    u32 gap = crew_lane() ? before ^ keys[0] : NONE;
#pragma unroll
    for (u32 at = 1; at < EACH; at++) {
      gap = least(gap, keys[at] ^ keys[at - 1]);
    }
    u32* tied = memory.tied[threadIdx.x / 32];
    for (Word lanes = __ballot_sync(~0u, gap <= TIE_MASK && wanted > 1); lanes;) {
      const bool turn = lowest(lanes) / LANES == threadIdx.x % 32 / LANES;
      if (turn) {
#pragma unroll
        for (u32 at = 0; at < EACH; at++) {
          tied[crew_lane() * EACH + at] = keys[at];
        }
      }
      __syncwarp();
      if (turn && !crew_lane()) {
        sort_ties(tied);
      }
      __syncwarp();
      if (turn) {
#pragma unroll
        for (u32 at = 0; at < EACH; at++) {
          keys[at] = tied[crew_lane() * EACH + at];
        }
      }
      __syncwarp();
      lanes &= ~__ballot_sync(~0u, turn);
    }
  }

  INLINE void sort_ties(u32* tied) const {
    auto tiebreak = [&](u32 key) {
      return stream.tiebreak(sheet.members[pool][least(key & UNIT_MASK, SIZE - 1)], replicate);
    };
#pragma unroll 1
    for (u32 row = 1; row < SIZE; row++) {
      const u32 key = tied[row];
#pragma unroll 1
      for (u32 at = row; at && (tied[at - 1] ^ key) <= TIE_MASK; at--) {
        if (tiebreak(tied[at - 1]) <= tiebreak(key)) {
          break;
        }
        tied[at] = tied[at - 1];
        tied[at - 1] = key;
      }
    }
  }

  INLINE Word select() {
    const Sum* weights = memory.weights[pool];
    Sum acc = stream.start(replicate, sheet.sizes[pool], wanted, total);
    if constexpr (LANES > 1) {
      Sum own = 0;
#pragma unroll
      for (u32 at = 0; at < EACH; at++) {
        own += weights[keys[at] & UNIT_MASK];
        asm volatile("" : "+r"(keys[at]));  // or the compiler keeps each address, and spills
      }
      acc = Dial(acc, wanted, total).at(running_sum<LANES>(own) - own);
    }
    Word picked = 0;
#pragma unroll
    for (u32 at = 0; at < EACH; at++) {
      const u32 unit = keys[at] & UNIT_MASK;
      acc += wanted * weights[unit];
      if (acc >= total) {
        acc -= total;
        if constexpr (LANES > 1) {
          set_bits(memory.picked + threadIdx.x - crew_lane() + unit / 32, bit(unit % 32));
        } else {
          picked |= bit(unit);
        }
      }
    }
    if constexpr (LANES > 1) {
      __syncwarp();
      picked = memory.picked[threadIdx.x];
      memory.picked[threadIdx.x] = 0;
      __syncwarp();
    }
    return picked;
  }
};

}  // namespace gpupps
