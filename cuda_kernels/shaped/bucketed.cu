// Randomized systematic PPS for any N: a block takes one replicate at a time, and ledger.cuh draws.
// A unit is counted by the thread that draws it, and is asked only then. The Shape says which
// arrays are near, in shared memory; the others are in the block's own part of `far`.
//
//   near   | Progress | entries, while they fit | Ledger? | Members? |
//   far    | entries | Ledger | Members | what the pairs are counted from |
#ifndef GPUPPS_SHAPE
#define GPUPPS_SHAPE 5120, 192, 3, false, true, true, PAIRS_BY_LIST, 960, true, true, 512
#endif
#include "ledger.cuh"
#include "pairs.cuh"

namespace gpupps {

constexpr u32 MOST_PAIR_UNITS = SIZE < 20000 ? SIZE : 20000;

struct Far {
  Entry entries[SIZE];
  Ledger ledger;
  Members members;

  union {
    Bits held[1][MOST_PAIR_UNITS];  // for 128 replicates
    u32 listed[MOST_PAIR_UNITS];    // the pair units of one sample
  };
};

static_assert(!SHAPE.far_bytes || sizeof(Far) == SHAPE.far_bytes);

template <class T, bool NEAR>
struct Room {
  T own;

  INLINE T& unless(T&) { return own; }
};

template <class T>
struct Room<T, false> {
  INLINE T& unless(T& far) { return far; }
};

// These only grow, and wrap round, so that no barrier is spent on clearing them.
struct Progress {
  Sum spent;  // of the substitutes' weights
  u32 declined;
  u32 agreed;
  u32 listed;
};

struct Near {
  Progress progress;
  Sum uncertain_total;  // what is left of a draw once its certainty units are out
  u32 uncertain_wanted;
  DrawMemory draw;
  Room<Ledger, SHAPE.near_buckets> ledger;
  Room<Members, SHAPE.near_members> members;
};

struct Replicates {
  const Sheet& sheet;
  Near& near;
  Far& far;
  Ledger& ledger;
  Members& members;
  u64* tallies;
  Stream stream;
  Progress before = {};  // at the start of this replicate
  u32 done = 0;

  INLINE void begin() {
    if (!threadIdx.x) {
      near.progress = {};
    }
    clear_held();
  }

  INLINE void run(u64 replicate) {
    stream.first = replicate;
    stream.round = 0;
    for (u32 at = threadIdx.x; SHAPE.substitutes && at < SIZE / 32; at += THREADS) {
      members.closed[at] = 0;
    }
    Progress now = before;
    for (u32 wanted = sheet.wanted;; stream.round++) {
      draw(wanted, sheet.totals[1] - (now.spent - before.spent));
      const u32 declined = now.declined;
      now = near.progress;
      wanted = now.declined - declined;
      if (!SHAPE.substitutes || !wanted || stream.round == sheet.max_rounds) {
        break;
      }
    }
    if (!threadIdx.x && now.agreed - before.agreed < sheet.n) {
      add_to(tallies + sheet.tally, 1);
    }
    count_listed(now.listed - before.listed);
    before = now;
    if (++done % 128 == 0) {
      count_held();
    }
  }

  INLINE void count_held() {
    if constexpr (SHAPE.pairs == PAIRS_BY_BITS) {
      count_pairs(far.held, sheet.pair_count, sheet.pair_tallies(tallies));
      __syncthreads();
      clear_held();
      __syncthreads();  // the block's last count may come next
    }
  }

 private:
  INLINE void draw(u32 wanted, Sum left) {
    const u32 pool = SHAPE.substitutes && stream.round;
    BlockDraw::clear(ledger);
    __syncthreads();
    for (u32 at = threadIdx.x; !pool && at < sheet.certain_count; at += THREADS) {
      ask(sheet.certain[at]);
    }
    if (pool && is_certain(wanted, sheet.largest, left)) {
      take_certain(wanted, left);
    }
    const Sum total = pool ? left : sheet.totals[0];
    if (wanted && total) {
      BlockDraw{sheet, near.draw, ledger, members, stream, pool, wanted, total}.run(
          far.entries, [&](u32 member) { ask(sheet.units[pool][member]); });
    }
    __syncthreads();
  }

  // Largest first, while m·w ≥ T.
  INLINE void take_certain(u32& wanted, Sum& total) {
    if (!threadIdx.x) {
      for (u32 rank = 0; wanted && total && rank < sheet.sizes[1]; rank++) {
        const u32 member = sheet.by_size[rank];
        if (!is_certain(wanted, sheet.weights[1][member], total)) {
          break;
        }
        if (!has(members.closed[member / 32], member % 32)) {
          ask(sheet.units[1][member]);
          wanted--;
          total -= sheet.weights[1][member];
        }
      }
      near.uncertain_wanted = wanted;
      near.uncertain_total = total;
    }
    __syncthreads();
    wanted = near.uncertain_wanted;
    total = near.uncertain_total;
  }

  INLINE bool refuses(u32 unit) const {
    const u64 threshold = sheet.may_refuse(stream.round) ? sheet.thresholds[unit] : 0;
    if (!SHAPE.rates || threshold % ALWAYS == 0) {
      return threshold;
    }
    const Stream initial{stream.seed, stream.first, stream.stratum, 0, 0, 0};
    return initial.quad(REFUSAL, unit / 4, 0).word(unit) < threshold;
  }

  INLINE void ask(u32 unit) {
    if (SHAPE.substitutes && stream.round < sheet.max_rounds) {
      const u32 member = sheet.members[1][unit];
      set_bits(members.closed + member / 32, bit(member % 32));
      accumulate(&near.progress.spent, sheet.weights[1][member]);
    }
    if (refuses(unit)) {
      atomicAdd(&near.progress.declined, 1u);
      return;
    }
    atomicAdd(&near.progress.agreed, 1u);
    add_to(sheet.unit_tallies(tallies) + unit, 1);
    const u32 pair_unit = SHAPE.pairs ? sheet.pairs[unit] : NONE;
    if (pair_unit != NONE && SHAPE.pairs == PAIRS_BY_BITS) {
      set_bits(far.held[0][pair_unit].at + done / 32 % 4, bit(done % 32));
    } else if (pair_unit != NONE) {
      far.listed[atomicAdd(&near.progress.listed, 1u) - before.listed] = pair_unit;
    }
  }

  INLINE void count_listed(u32 count) {
    for (u32 a = 1 + threadIdx.x / 32; SHAPE.pairs == PAIRS_BY_LIST && a < count; a += WARPS) {
#pragma unroll 1
      for (u32 b = threadIdx.x % 32; b < a; b += 32) {
        const u32 row = most(far.listed[a], far.listed[b]);
        const u32 column = least(far.listed[a], far.listed[b]);
        add_to(sheet.pair_tallies(tallies) + row * (row - 1) / 2 + column, 1);
      }
    }
  }

  INLINE void clear_held() {
    for (u32 at = threadIdx.x; SHAPE.pairs == PAIRS_BY_BITS && at < sheet.pair_count;
         at += THREADS) {
      far.held[0][at] = {};
    }
  }
};

INLINE void run_bucketed(const Sheet& sheet, u32 block, u32 blocks, u64 seed, u64 start, u64 stop,
                         unsigned char* all_far, u64* tallies) {
  __shared__ Near near;
  Far& far = ((Far*)all_far)[blockIdx.x];
  Replicates replicates{sheet,
                        near,
                        far,
                        near.ledger.unless(far.ledger),
                        near.members.unless(far.members),
                        tallies,
                        {seed, 0, sheet.number, 0, 0, 0}};
  replicates.begin();
  for (u64 replicate = start + block; replicate < stop; replicate += blocks) {
    replicates.run(replicate);
  }
  replicates.count_held();
}

}  // namespace gpupps

GPUPPS_SHAPED_KERNEL(bucketed, gpupps::run_bucketed)
