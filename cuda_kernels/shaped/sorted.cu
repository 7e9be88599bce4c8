// Randomized systematic PPS for a few hundred units at most, with each replicate's keys sorted in
// registers: crew.cuh. A block takes a batch of replicates through one round at a time. Those that
// need substitutes are packed into a queue, so that no crew idles and few warps need to sort:
//
//   round 0   | every replicate of the batch                                         |
//   round 1   | those that want several ->                   <- those that want one |
//
// Between rounds a replicate is a few words of shared memory. At the end the samples are turned
// from a bit for each unit into a bit for each replicate, and counted.
#ifndef GPUPPS_SHAPE
#define GPUPPS_SHAPE 128, 256, 2, false, true, true, PAIRS_BY_BITS
#endif
#include "crew.cuh"
#include "pairs.cuh"

namespace gpupps {

constexpr u32 BATCH = LANES > 2 ? 2048 / LANES : 1024;
constexpr u32 SINGLE = 1 << 16;  // a queue's length counts its two ends in its two halves

struct BatchMemory {
  CrewMemory crews;
  Word sample[BATCH][LANES];

  union {
    Word closed[BATCH][LANES];
    Bits held[BATCH / 128][SIZE];
  };

  Sum totals[BATCH];  // of the substitutes that are still open
  u16 wanted[BATCH];
  u16 queues[2][BATCH];
  u32 lengths[3];  // one is read, one is added to, and one is cleared
  u32 counts[SIZE];
  u32 short_samples;
};

// Lane u gets the bits that stood in column u.
INLINE Word transposed(Word word) {
  Word mask = 0xFFFF;
#pragma unroll
  for (u32 distance = 16; distance; distance /= 2) {
    const Word other = __shfl_xor_sync(~0u, word, distance);
    word = threadIdx.x & distance ? (word & ~mask) | (other >> distance & mask)
                                  : (word & mask) | (other << distance & ~mask);
    mask ^= mask << distance / 2;
  }
  return word;
}

struct Batches {
  const Sheet& sheet;
  BatchMemory& memory;
  u64 seed;
  Word certain = 0;  // these three are sets of this lane's units
  Word known = 0;
  Word chancy = 0;
  u32 turn = 0;  // rounds so far, over all batches
  u32 short_samples = 0;

  INLINE void begin() {
    memory.crews.load(sheet);
    for (u32 at = threadIdx.x; at < SIZE; at += THREADS) {
      memory.counts[at] = 0;
    }
    if (threadIdx.x < 3) {
      memory.lengths[threadIdx.x] = 0;
    } else if (threadIdx.x == 3) {
      memory.short_samples = 0;
    }
#pragma unroll 1
    for (u32 at = 0; at < sheet.certain_count; at++) {
      certain |= sheet.certain[at] / 32 == crew_lane() ? bit(sheet.certain[at] % 32) : 0;
    }
#pragma unroll 1
    for (u32 unit = 32 * crew_lane(); unit < least(32 * crew_lane() + 32, SIZE); unit++) {
      const u64 threshold = sheet.thresholds[unit];
      known |= Word(threshold == ALWAYS) << unit % 32;
      chancy |= Word(threshold % ALWAYS != 0) << unit % 32;
    }
    __syncthreads();
  }

  INLINE void run(u64 first, u32 low, u32 high) {
    u32 several = BATCH;
    u32 length = BATCH;
#pragma unroll 1
    for (u32 round = 0; length; round++) {
#pragma unroll 1
      for (u32 task = threadIdx.x / LANES; task - task % (32 / LANES) < length;
           task += THREADS / LANES) {
        const bool later = SHAPE.substitutes && round;
        const bool busy = later ? task < length : task >= low && task < high;
        u32 replicate = task;
        if (later && busy) {
          replicate = memory.queues[turn % 2][task < several ? task : BATCH - length + task];
        }
        draw_and_ask(first, later ? round : 0, replicate, busy);
      }
      if (!threadIdx.x) {
        memory.lengths[(turn + 2) % 3] = 0;
      }
      __syncthreads();
      const u32 lengths = SHAPE.substitutes ? memory.lengths[++turn % 3] : 0;
      several = lengths % SINGLE;
      length = several + lengths / SINGLE;
    }
  }

  INLINE void count(u64* tallies) {
#pragma unroll 1
    for (u32 tile = threadIdx.x / 32; tile < BATCH / 32 * LANES; tile += WARPS) {
      const u32 group = tile / LANES;
      const u32 unit = tile % LANES * 32 + threadIdx.x % 32;
      const Word word = transposed(memory.sample[32 * group + threadIdx.x % 32][tile % LANES]);
      if (unit < SIZE) {
        atomicAdd(memory.counts + unit, popcount(word));
        if (SHAPE.pairs && sheet.pairs[unit] != NONE) {
          memory.held[group / 4][sheet.pairs[unit]].at[group % 4] = word;
        }
      }
    }
    __syncthreads();
    if constexpr (SHAPE.pairs != NO_PAIRS) {
      count_pairs(memory.held, sheet.pair_count, sheet.pair_tallies(tallies));
      __syncthreads();
    }
  }

  INLINE void end(u64* tallies) {
    if (short_samples && !crew_lane()) {
      atomicAdd(&memory.short_samples, short_samples);
    }
    __syncthreads();
    for (u32 unit = threadIdx.x; unit < sheet.unit_count; unit += THREADS) {
      add_to(sheet.unit_tallies(tallies) + unit, memory.counts[unit]);
    }
    if (!threadIdx.x) {
      add_to(tallies + sheet.tally, memory.short_samples);
    }
  }

 private:
  // A crew that is not busy goes through the motions, and draws nothing.
  INLINE void draw_and_ask(u64 first, u32 round, u32 replicate, bool busy) {
    const Stream stream{seed, first, sheet.number, round, 0, 0};
    u32 wanted = busy && !round ? sheet.wanted : 0;
    Sum left = sheet.totals[1];
    Word closed = 0;
    Word sample = 0;
    if (round && busy) {
      wanted = memory.wanted[replicate];
      left = memory.totals[replicate];
      closed = memory.closed[replicate][crew_lane()];
      sample = memory.sample[replicate][crew_lane()];
    }
    const Sum total = round ? left : sheet.totals[0];
    Word fresh =
        CrewDraw{sheet, memory.crews, stream, replicate, round > 0, wanted, total, closed}.run();
    fresh |= busy && !round ? certain : 0;
    const Word declined = sheet.may_refuse(round) ? refusers(fresh, first, replicate) : 0;
    sample |= fresh & ~declined;
    if (busy || !round) {
      memory.sample[replicate][crew_lane()] = sample;
    }
    const u32 both = crew_sum(popcount(declined) << 16 | popcount(sample));
    wanted = SHAPE.substitutes && round < sheet.max_rounds ? both >> 16 : 0;
    short_samples += busy && !wanted && (both & 0xFFFF) < sheet.n;
    if (SHAPE.substitutes && __any_sync(~0u, wanted)) {
      left -= weight_of(wanted ? fresh : 0);
      __syncwarp();
      if (wanted) {
        memory.closed[replicate][crew_lane()] = closed | fresh;
      }
      enqueue(replicate, crew_lane() ? 0 : wanted, left);
    }
  }

  INLINE Word refusers(Word fresh, u64 first, u32 replicate) const {
    const Stream stream{seed, first, sheet.number, 0, 0, 0};
    Word found = known;
    for (Word asked = SHAPE.rates ? fresh & chancy : 0; asked;) {
      const u32 four = lowest(asked) / 4 * 4;
      const Quad quad = stream.quad(REFUSAL, 8 * crew_lane() + four / 4, replicate);
#pragma unroll
      for (u32 at = 0; at < 4; at++) {
        found |= Word(quad.word(at) < sheet.thresholds[32 * crew_lane() + four + at])
                 << (four + at);
      }
      asked &= ~(15u << four);
    }
    return fresh & found;
  }

  INLINE Sum weight_of(Word set) const {
    Sum sum = 0;
#pragma unroll 1
    for (; set; set &= set - 1) {
      sum += memory.crews.weights[1][32 * crew_lane() + lowest(set)];
    }
    return crew_sum(sum);
  }

  INLINE void enqueue(u32 replicate, u32 wanted, Sum left) {
    const Word several = __ballot_sync(~0u, wanted > 1);
    const Word singles = __ballot_sync(~0u, wanted == 1);
    u32 lengths = 0;
    if (threadIdx.x % 32 == 0) {
      lengths = atomicAdd(memory.lengths + (turn + 1) % 3,
                          popcount(several) + popcount(singles) * SINGLE);
    }
    lengths = __shfl_sync(~0u, lengths, 0);
    if (wanted) {
      const u32 ahead = popcount((wanted > 1 ? several : singles) & (bit(threadIdx.x % 32) - 1));
      const u32 place =
          wanted > 1 ? lengths % SINGLE + ahead : BATCH - 1 - lengths / SINGLE - ahead;
      memory.queues[(turn + 1) % 2][place] = replicate;
      memory.wanted[replicate] = wanted;
      memory.totals[replicate] = left;
    }
  }
};

INLINE void run_sorted(const Sheet& sheet, u32 block, u32 blocks, u64 seed, u64 start, u64 stop,
                       unsigned char*, u64* tallies) {
  __shared__ BatchMemory memory;
  Batches batches{sheet, memory, seed};
  batches.begin();
  for (u64 first = (start / BATCH + block) * BATCH; first < stop; first += u64(blocks) * BATCH) {
    batches.run(first, most(start, first) - first, least<u64>(stop - first, BATCH));
    batches.count(tallies);
  }
  batches.end(tallies);
}

}  // namespace gpupps

GPUPPS_SHAPED_KERNEL(sorted, gpupps::run_sorted)
