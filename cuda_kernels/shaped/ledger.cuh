// One systematic draw in random order by a whole block, in two passes and with no sort. Members
// fall into buckets by their keys' high halves. The first pass weighs and counts each bucket, which
// shows those that hold a selection point. The second lists the members of those buckets alone:
//
//   bucket     0     1     2     3
//   before     0    12    23    29       the weight of all earlier buckets
//   a point          *           *
//   entries        | 7 3 |     | 6 0 4 |      a member's place is `before`, and what precedes it
//   here
//
// The far entries have room for every member, so no bucket can be too full.
#pragma once
#include "sheet.cuh"

namespace gpupps {

constexpr u32 BUCKETS = SHAPE.buckets;
constexpr u32 BUCKETS_EACH = BUCKETS / THREADS;

struct Ledger {
  Sum before[BUCKETS];  // at first, the bucket's own weight
  u32 end[BUCKETS];     // at first, its count; then where its entries end so far
  u32 begin[BUCKETS];   // NONE if it holds no point
};

struct Members {
  union {
    Vector<u32, 4> quads[SIZE / 8];
    u16 highs[SIZE];
  };

  Word closed[SIZE / 32];  // among the substitutes
};

struct alignas(16) Entry {
  u64 order;  // | high half | low half | member, 32 bits |
  u64 weight;
};

struct DrawMemory {
  Entry entries[SHAPE.near_entries];
  Sum partial[WARPS];
  Sum start;
  u32 entry_count;
};

// Shared memory has no native atomic for 64 bits, so the carry goes by hand.
INLINE void accumulate(Sum* sum, Sum value) {
  const u32 low = value;
  const u32 before = atomicAdd((u32*)sum, low);
  if constexpr (SHAPE.wide) {
    atomicAdd((u32*)sum + 1, u32(u64(value) >> 32) + (before + low < low));
  }
}

INLINE u32 bucket_of(u32 raised) { return __umulhi(raised & 0xFFFF0000, BUCKETS); }

// All threads make every call together. `pick` is called by one thread for each member drawn.
struct BlockDraw {
  const Sheet& sheet;
  DrawMemory& memory;
  Ledger& ledger;
  Members& members;
  Stream stream;
  u32 pool;
  u32 wanted;
  Sum total;

  // It ends without a barrier.
  template <class Pick>
  INLINE void run(Entry* far_entries, Pick pick) {
    if (threadIdx.x == THREADS - 1) {
      memory.start = stream.start(0, sheet.sizes[pool], wanted, total);
      memory.entry_count = 0;
    }
    if (wanted == 1) {
      return pick_one(pick);
    }
    weigh_buckets();
    __syncthreads();
    const Dial dial(memory.start, wanted, total);
    find_points(dial);
    __syncthreads();
    if (memory.entry_count <= SHAPE.near_entries) {
      pick_among(memory.entries, dial, pick);
    } else {
      pick_among(far_entries, dial, pick);
    }
  }

  // Before each draw, with a barrier in between.
  static INLINE void clear(Ledger& ledger) {
#pragma unroll 8
    for (u32 row = 0; row < BUCKETS_EACH; row++) {
      ledger.before[row * THREADS + threadIdx.x] = 0;
      ledger.end[row * THREADS + threadIdx.x] = 0;
    }
  }

 private:
  INLINE u32 quads() const { return (sheet.sizes[pool] + 7) / 8; }

  INLINE Sum open_weight(u32 member) const {
    const bool closed = pool && has(members.closed[member / 32], member % 32);
    return closed ? 0 : sheet.weights[pool][member];
  }

  INLINE Vector<Sum, 8> open_weights(u32 position) const {
    Vector<Sum, 8> weights = ((const Vector<Sum, 8>*)sheet.weights[pool])[position];
    if (pool) {
      const Word closed = members.closed[position / 4] >> position % 4 * 8;
#pragma unroll
      for (u32 at = 0; at < 8; at++) {
        weights.at[at] = closed & bit(at) ? 0 : weights.at[at];
      }
    }
    return weights;
  }

  // The sum of a value over the earlier threads. It holds a barrier.
  INLINE Sum sum_before(Sum own) {
    Sum sum = running_sum<32>(own);
    if (threadIdx.x % 32 == 31) {
      memory.partial[threadIdx.x / 32] = sum;
    }
    __syncthreads();
#pragma unroll
    for (u32 warp = 0; warp + 1 < WARPS; warp++) {
      const Sum part = memory.partial[warp];
      sum += warp < threadIdx.x / 32 ? part : 0;
    }
    return sum - own;
  }

  // One point needs no shuffle. Each thread has a stretch of the pool.
  template <class Pick>
  INLINE void pick_one(Pick pick) {
    const u32 stretch = (quads() + THREADS - 1) / THREADS;
    const u32 first = threadIdx.x * stretch;
    Sum own = 0;
#pragma unroll 1
    for (u32 position = first; position < least(first + stretch, quads()); position++) {
      const Vector<Sum, 8> weights = open_weights(position);
#pragma unroll
      for (u32 at = 0; at < 8; at++) {
        own += weights.at[at];
      }
    }
    const Sum before = sum_before(own);
    Sum ahead = total - 1 - memory.start - before;
    if (ahead < own) {  // it wraps below 0 in the stretches after the point's
      u32 member = 8 * first;
      for (; ahead >= open_weight(member); member++) {
        ahead -= open_weight(member);
      }
      pick(member);
    }
  }

  INLINE void weigh_buckets() {
#pragma unroll 1
    for (u32 position = threadIdx.x; position < quads(); position += THREADS) {
      const Vector<Sum, 8> weights = open_weights(position);
      const Quad quad = stream.quad(KEY_HIGH, position, 0);
      members.quads[position] = {{quad.a, quad.b, quad.c, quad.d}};
#pragma unroll
      for (u32 at = 0; at < 8; at++) {
        const u32 bucket = bucket_of(quad.raised(at));
        accumulate(ledger.before + bucket, weights.at[at]);
        atomicAdd(ledger.end + bucket, 1u);
      }
    }
  }

  // Cumulates the buckets, and gives room among the entries to those with a point.
  INLINE void find_points(const Dial& dial) {
    const u32 first = threadIdx.x * BUCKETS_EACH;
    Sum own = 0;
#pragma unroll 8
    for (u32 at = 0; at < BUCKETS_EACH; at++) {
      own += ledger.before[first + at];
    }
    Sum place = sum_before(own);
    Sum acc = dial.at(place);
#pragma unroll 8
    for (u32 at = 0; at < BUCKETS_EACH; at++) {
      const u32 bucket = first + at;
      const Sum weight = ledger.before[bucket];
      u32 begin = NONE;
      if (is_certain(wanted, weight, total - acc)) {  // it completes a turn
        ledger.before[bucket] = place;
        begin = atomicAdd(&memory.entry_count, ledger.end[bucket]);
        ledger.end[bucket] = begin;
        acc = dial.at(place + weight);
      } else {
        acc += wanted * weight;
      }
      ledger.begin[bucket] = begin;
      place += weight;
    }
  }

  // Few members are wanted, so a thread first marks them among 32 of its own.
  INLINE void list_members(Entry* entries) {
#pragma unroll 1
    for (u32 first = threadIdx.x; first < quads(); first += 4 * THREADS) {
      Word listed = 0;
#pragma unroll
      for (u32 row = 0; row < 4; row++) {
        if (row * THREADS * 8 < SIZE && first + row * THREADS < quads()) {
          const Vector<u32, 4> words = members.quads[first + row * THREADS];
          const Quad quad = {words.at[0], words.at[1], words.at[2], words.at[3]};
#pragma unroll
          for (u32 at = 0; at < 8; at++) {
            listed |= ledger.begin[bucket_of(quad.raised(at))] != NONE ? bit(8 * row + at) : 0;
          }
        }
      }
#pragma unroll 1
      for (; listed; listed &= listed - 1) {
        const u32 member = (first + lowest(listed) / 8 * THREADS) * 8 + lowest(listed) % 8;
        const u32 bucket = bucket_of(u32(members.highs[member]) << 16);
        entries[atomicAdd(ledger.end + bucket, 1u)].order = member;
      }
    }
  }

  template <class Pick>
  INLINE void pick_among(Entry* entries, const Dial& dial, Pick pick) {
    const u32 count = memory.entry_count;
    list_members(entries);
    __syncthreads();
#pragma unroll 1
    for (u32 at = threadIdx.x; at < count; at += THREADS) {
      const u32 member = entries[at].order;
      entries[at] = {u64(members.highs[member]) << 48 | stream.tiebreak(member, 0),
                     open_weight(member)};
    }
    __syncthreads();
#pragma unroll 1
    for (u32 at = threadIdx.x; at < count; at += THREADS) {
      const Entry own = entries[at];
      const u32 bucket = bucket_of(own.order >> 32);
      const Entry* end = entries + ledger.end[bucket];
      Sum place = ledger.before[bucket];
#pragma unroll 1
      for (const Entry* each = entries + ledger.begin[bucket]; each != end; each++) {
        const Entry other = *each;
        place += other.order < own.order ? Sum(other.weight) : 0;
      }
      if (dial.at(place) + wanted * Sum(own.weight) >= total) {
        pick(u32(own.order));
      }
    }
  }
};

}  // namespace gpupps
