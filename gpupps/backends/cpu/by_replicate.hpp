// Randomized systematic PPS with a column for each replicate: every member is sorted. A vector of
// replicates goes through it at once.
//
//             lane 0     lane 1     ...
//   rows[0]   key | 0    key | 0           `fill` writes an entry for each member,
//   rows[1]   key | 1    LAST              or LAST where it is closed;
//   rows[2]   key | 2    key | 2           columns.hpp sorts them, and selects
#pragma once
#include "columns.hpp"
#include "team.hpp"

namespace gpupps {

struct ReplicateColumns {
  static constexpr u32 MOST = (1 << MOST_LEVELS) - 1;
  Vec* rows;
  u32* listed;  // scratch for the random bits, and then for Columns::select

  ReplicateColumns(u32 size, Arena& arena)
      : rows(arena.take<Vec>(room_for(size) + 16)), listed(arena.take<u32>((size + 8) * LANES)) {}

  // Writes the entries, and the two halves of each start's uniform.
  INLINE void fill(ThreadTeam& team, const Draw& draw, const Columns& columns, Vec uniform[2]) {
    const u32 size = draw.size();
    const u32 start = Stream::start_index(size);
    const Vec lanes = columns.lanes;
    const Vec high = splat(0xFFFF0000);
    const Vec low = splat(0xFFFF & ~columns.index_mask);
    const Stream stream = draw.stream;
    const Vec* words = (const Vec*)listed;
    team.philox.rows(stream.counter(KEY_HIGH, 0, 0), lanes, start / 2 + 1, (Vec*)listed);
    Vec member{};
    Vec* out = rows;
#pragma GCC unroll 2
    for (const Vec* word = words; word < words + (size + 1) / 2; word++) {
      out[0] = *word << 16 | member;
      out[1] = (*word & high) | (member + 1);
      member += 2;
      out += 2;
    }
    uniform[0] = words[2 * start];
    uniform[1] = words[2 * start + 1];
    if (size >= 512) {  // in a small pool, ties are rare enough to be broken one by one
      team.philox.rows(stream.counter(KEY_LOW, 0, 0), lanes, (size + 7) / 8, (Vec*)listed);
      for (u32 at = 0; at < size; at += 2) {
        rows[at] |= words[at / 2] & low;
        rows[at + 1] |= words[at / 2] >> 16 & low;
      }
    }
    if (!draw.initial) {
      close(draw, lanes);
    }
  }

  // Makes closed members LAST, which is all ones. A Word of `open` is read as two halves of 32
  // lanes.
  INLINE void close(const Draw& draw, Vec lanes) {
    const Vec bits = splat(1) << (lanes & 31);
    const Vec lower = lanes < 32 ? bits : Vec{};
    const Vec upper = bits ^ lower;
    const bool any_lower = nonzero(lower);
    const bool any_upper = nonzero(upper);
    const u32* open = (const u32*)draw.open;
    Vec* const end = rows + draw.size();
    if (any_lower && any_upper) {
      for (Vec* row = rows; row < end; row++) {
        *row |= (Vec)(((lower & open[0]) | (upper & open[1])) == 0);
        open += 2;
      }
    } else {
      open += any_upper;
#pragma GCC unroll 2
      for (Vec* row = rows; row < end; row++) {
        *row |= (Vec)((bits & *open) == 0);
        open += 2;
      }
    }
  }

  // Gives each column its lane's wanted and total, and its start, which is uniform·total / 2^64.
  static INLINE void start(const Draw& draw, const Vec uniform[2], bool in_a_row,
                           Columns& columns) {
    alignas(64) u32 lanes[LANES];
    store(lanes, columns.lanes);
#pragma GCC unroll 2
    for (u32 first = 0; first < LANES; first += LANES / 2) {
      auto of_lanes = [&](const u64* values) {
        Wide v = load<Wide>(values + (in_a_row ? lanes[first] : 0));
        for (u32 k = 0; !in_a_row && k < LANES / 2; k++) {
          v[k] = values[lanes[first + k]];
        }
        return v;
      };
      store(columns.wanted + first, of_lanes(draw.wanted));
      store(columns.total + first, of_lanes(draw.total));
    }
    if (draw.pool->total >> 32) {
      for (u32 column = 0; column < LANES; column++) {
        columns.acc[column] =
            mul_high(uniform[0][column] | u64(uniform[1][column]) << 32, columns.total[column]);
      }
      return;
    }
    Wide total = (Wide)Columns::narrowed(columns.total);
    Wide low = (Wide)uniform[0];
    Wide high = (Wide)uniform[1];
    auto scaled = [](Wide low, Wide high, Wide total) {
      return (multiply(high, total) + (multiply(low, total) >> 32)) >> 32;
    };
    Vec starts = interleave(scaled(low, high, total),
                            scaled(high_halves(low), high_halves(high), high_halves(total)));
    for (u32 column = 0; column < LANES; column++) {
      columns.acc[column] = starts[column];
    }
  }

  // A lane's sample is a bitmap in CELLS cells. This flips a member's bit in its own cell, and in
  // every cell whose number is made of some of the bits of that one's. Undoing that once, in
  // `unmix`, costs less than singling out a cell each time.
  template <u32 CELLS>
  static INLINE void note(Vec* sample, Vec bit, Vec members) {
    if constexpr (CELLS == 1) {
      *sample ^= bit;
    } else {
      note<CELLS / 2>(sample, bit, members);
      note<CELLS / 2>(sample + CELLS / 2, members & 16 * CELLS ? bit : Vec{}, members);
    }
  }

  template <u32 CELLS>
  static INLINE void unmix(Vec* sample) {
    for (u32 step = 1; step < CELLS; step *= 2) {
      for (u32 cell = 0; cell < CELLS; cell++) {
        if (cell & step) {
          sample[cell - step] ^= sample[cell];
        }
      }
    }
  }

  // With a TABLE, each replicate's sample is gathered as that many bits, and then transposed.
  template <u32 TABLE>
  void run(ThreadTeam& team, const Draw& draw, const Weights& weights) {
    constexpr u32 CELLS = TABLE ? TABLE / 32 : 1;
    alignas(64) u32 chosen[CELLS][GROUP] = {};
    // Where packing would save no vector, idle lanes run too, and what they draw is dropped.
    const Word running = TABLE && popcount(draw.lanes) > GROUP - LANES ? ~Word(0) : draw.lanes;
    each_vector(running, [&](Vec lanes, u32 count) {
      alignas(64) u64 acc[LANES];
      alignas(64) u64 wanted[LANES];
      alignas(64) u64 total[LANES];
      const u32 used = (1u << count) - 1;
      Columns columns{rows, draw.size(), weights.index_mask, lanes, used, acc, wanted, total};
      const bool in_a_row = lanes[LANES - 1] == lanes[0] + LANES - 1;
      Vec uniform[2];
      Vec sample[CELLS] = {};
      fill(team, draw, columns, uniform);
      start(draw, uniform, in_a_row, columns);
      columns.sort_by_key(draw.stream);
      if (!TABLE) {
        return columns.select(weights, draw, listed);
      }
      columns.scan<TABLE>(weights, [&](Vec hit, Vec entries) {
        note<CELLS>(sample, hit & bit_at(entries), entries);
      });
      unmix<CELLS>(sample);
      for (u32 cell = 0; cell < CELLS; cell++) {
        if (in_a_row) {
          store(chosen[cell] + lanes[0], sample[cell]);
        } else {
          for (u32 column = 0; column < count; column++) {
            chosen[cell][lanes[column]] = sample[cell][column];
          }
        }
      }
    });
    const u32 size = TABLE ? draw.size() : 0;
    for (u32 first = 0; first < size; first += 32) {
      transpose_into(chosen[first / 32], least(32u, size - first), draw.lanes, draw.picked + first);
    }
  }

  void operator()(ThreadTeam& team, const Draw& draw, const Weights& weights) {
    if (weights.index_mask > 127 || draw.hits) {
      run<0>(team, draw, weights);
    } else if (weights.index_mask == 31) {
      run<32>(team, draw, weights);
    } else if (weights.index_mask == 63) {
      run<64>(team, draw, weights);
    } else {
      run<128>(team, draw, weights);
    }
  }
};

}  // namespace gpupps
