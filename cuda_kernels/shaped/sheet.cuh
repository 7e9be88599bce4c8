// What the compiler knows of a design, its Shape; and what stays data, a Sheet for each stratum.
// gpupps/backends/cuda/shapes.py and sheets.py make them.
//
// Pool 0 is the initial draw's, and pool 1 the substitutes'. Each numbers all SIZE slots: first its
// members, in frame order, and then the other units and the padding, which weigh nothing.
//
//   unit          0   1   2   3   4   5      unit 1 is certain, and 5 is padding
//   members[0]    0   4   1   2   3   5
//   member        0   1   2   3   4   5
//   units[0]      0   2   3   4   1   5
//   weights[0]    7   3   9   4   0   0
#pragma once
#include "../stream.cuh"

namespace gpupps {

enum Pairs : u32 { NO_PAIRS, PAIRS_BY_BITS, PAIRS_BY_LIST };

struct Shape {
  u32 size;  // units, rounded up
  u32 threads;
  u32 blocks;  // that must fit on a multiprocessor
  bool wide;   // a total is 2^31 or more
  bool rates;  // some units refuse by chance
  bool substitutes;
  u32 pairs;
  u32 buckets;  // this and the rest are for bucketed.cu
  bool near_buckets;
  bool near_members;
  u32 near_entries;
  u64 sheet_bytes;  // what the launcher has laid out; 0 where a file is compiled alone
  u64 far_bytes;
};

constexpr Shape SHAPE{GPUPPS_SHAPE};
constexpr u32 SIZE = SHAPE.size;
constexpr u32 THREADS = SHAPE.threads;
constexpr u32 WARPS = THREADS / 32;
constexpr u32 NONE = ~0u;
constexpr u64 ALWAYS = 1ull << 32;  // the threshold of a known refuser

template <bool WIDE>
struct Sums {
  using Type = u32;
};

template <>
struct Sums<true> {
  using Type = u64;
};

using Sum = Sums<SHAPE.wide>::Type;

// Aligned, so that one instruction moves 16 bytes.
template <class T, u32 COUNT>
struct alignas(16) Vector {
  T at[COUNT];
};

struct alignas(16) Sheet {
  u64 tally;
  u64 totals[2];
  u64 largest;  // of the substitutes' weights
  u32 number;
  u32 unit_count;
  u32 n;
  u32 wanted;  // of the initial draw, certainty units aside
  u32 sizes[2];
  u32 max_rounds;
  u32 substitutes_refuse;
  u32 certain_count;
  u32 pair_count;
  u64 padding;
  Sum weights[2][SIZE];  // by member
  u32 units[2][SIZE];    // by member
  u32 members[2][SIZE];  // by unit
  u32 by_size[SIZE];     // the substitutes' members, largest first
  u32 certain[SIZE];     // a list of units
  u32 pairs[SIZE];       // by unit: its number among the pair units, or NONE
  u64 thresholds[SIZE];  // by unit

  INLINE u64* unit_tallies(u64* tallies) const { return tallies + tally + 1; }

  INLINE u64* pair_tallies(u64* tallies) const { return unit_tallies(tallies) + unit_count; }

  INLINE bool may_refuse(u32 round) const { return !round || substitutes_refuse; }
};

static_assert(!SHAPE.sheet_bytes || sizeof(Sheet) == SHAPE.sheet_bytes);

// Whether m·w ≥ T.
INLINE bool is_certain(u32 wanted, Sum weight, Sum total) {
  return (SHAPE.wide && mul_high(wanted, weight)) || u64(wanted) * weight >= total;
}

// The accumulator of a systematic draw, which begins at `start` and gains m for each unit of
// weight.
struct Dial {
  Sum start;
  u32 wanted;
  Sum total;
  float scale;
  float offset;

  INLINE Dial(Sum start, u32 wanted, Sum total)
      : start(start),
        wanted(wanted),
        total(total),
        scale(__fdividef(wanted, total)),
        offset(__fdividef(start, total) + 0.5f) {}

  // What it shows on reaching a place. While m is at most 2^19, floats give the nearest whole
  // turn but for a third of one, so what is left over fits a signed Sum.
  INLINE Sum at(Sum place) const {
    const u32 turns = float(place) * scale + offset;
    const Sum rest = start + wanted * place - turns * total;
    return least(rest, rest + total);
  }
};

// The sum of a value over this lane and those before it, in its group of WIDTH.
template <u32 WIDTH>
INLINE Sum running_sum(Sum value) {
#pragma unroll
  for (u32 step = 1; step < WIDTH; step *= 2) {
    const Sum earlier = __shfl_up_sync(~0u, value, step);
    value += threadIdx.x % WIDTH >= step ? earlier : 0;
  }
  return value;
}

}  // namespace gpupps

// Both kernels have these parameters. Blocks take the sheets in turn, and share out the replicates.
#define GPUPPS_SHAPED_KERNEL(name, run)                                                     \
  extern "C" __global__ void __launch_bounds__(gpupps::THREADS, gpupps::SHAPE.blocks)       \
      name(const unsigned char* __restrict__ sheets, unsigned int sheet_count,              \
           unsigned long long seed, unsigned long long start, unsigned long long stop,      \
           unsigned char* __restrict__ far, unsigned long long* __restrict__ tallies) {     \
    run(((const gpupps::Sheet*)sheets)[blockIdx.x % sheet_count], blockIdx.x / sheet_count, \
        gridDim.x / sheet_count, seed, start, stop, far, tallies);                          \
  }
