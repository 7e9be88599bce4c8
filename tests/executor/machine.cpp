// Runs PTX a warp at a time, and counts. A step executes one instruction for the lanes that stand
// at the lowest address, so lanes that took different branches join again as soon as they can.
//
//   lane    0    1    2    3
//   at     17   40   17   40      the next step runs instruction 17 in lanes 0 and 2
//
// Lanes wait at a shuffle, vote or barrier until all have come. Warps take turns between barriers,
// and the longest turn of each such phase adds to the block's critical path.
#include <cstdio>
#include <cstring>

#include "memory.hpp"

struct Launch {
  const Instruction* code;
  const u64* initial;  // a value for each of the first registers
  const u64* parameters;
  const u64* allocations;  // starts and sizes
  u64* issued;             // by instruction: warp instructions, active lanes, and critical ones
  u64 length;
  u64 registers;
  u64 constants;
  u64 allocation_count;
  u64 blocks;
  u64 threads;
  u64 shared_size;
  u64 local_size;
  u64 generic_shared;
  u64 fault_at;
  char fault[128];
};

enum Special { SINK, THREAD, LANE, BLOCK, THREADS, BLOCKS };

constexpr u32 DONE = ~0u;

template <class F>
void each_lane(u32 lanes, F f) {
  for (; lanes; lanes &= lanes - 1) {
    f(std::countr_zero(lanes));
  }
}

struct Warp {
  Launch& launch;
  Memory& memory;
  u32 first_thread;
  std::vector<u64> registers;
  u32 at[32] = {};
  u32 syncs = 0;
  std::vector<u32> turn = {};  // the instructions since the last barrier

  u64* reg(int number) { return &registers[32 * number]; }

  void start(u32 block) {
    for (u32 lane = 0; lane < 32; lane++) {
      for (u32 number = 0; number < launch.constants; number++) {
        reg(number)[lane] = launch.initial[number];
      }
      reg(THREAD)[lane] = first_thread + lane;
      reg(LANE)[lane] = lane;
      reg(BLOCK)[lane] = block;
      reg(THREADS)[lane] = launch.threads;
      reg(BLOCKS)[lane] = launch.blocks;
      at[lane] = 0;
    }
  }

  // Returns the barrier that the warp has passed, or DONE.
  u32 run(u32 barriers) {
    turn.clear();
    for (u32 waiting = 0;;) {
      u32 next = DONE;
      u32 lanes = 0;
      each_lane(~waiting, [&](int lane) { next = std::min(next, at[lane]); });
      if (next == DONE) {
        Memory::require(!waiting, "the lanes of a warp wait at different places");
        return DONE;
      }
      for (u32 lane = 0; lane < 32; lane++) {
        lanes |= u32(at[lane] == next) << lane;
      }
      launch.fault_at = next;
      const Instruction& in = launch.code[next];
      const bool together = in.op >= SHFL && in.op <= BAR;
      if (together && lanes != ~0u) {
        Memory::require(!std::ranges::count(at, DONE),
                        "a lane has left before a barrier or a shuffle");
        waiting |= lanes;
        continue;
      }
      waiting &= ~lanes;
      turn.push_back(next);
      launch.issued[3 * next]++;
      launch.issued[3 * next + 1] += std::popcount(lanes);
      u32 active = 0;
      each_lane(lanes, [&](int lane) {
        at[lane]++;
        active |= u32(bool(reg(in.guard)[lane]) != in.negated) << lane;
      });
      Memory::require(!together || active == ~0u, "a barrier or a shuffle that some lanes skip");
      if (in.op == BAR) {
        return next;
      }
      execute(in, active, barriers);
    }
  }

  void execute(const Instruction& in, u32 lanes, u32 barriers) {
    u64* to = reg(in.to[0]);
    const u64* a = reg(in.from[0]);
    const u64* b = reg(in.from[1]);
    const u64* c = reg(in.from[2]);
    const u64* d = reg(in.from[3]);
    const Type part = {UNSIGNED, in.type.bits / std::max(in.count, 1)};
    if (in.op == BRA || in.op == RET) {
      each_lane(lanes, [&](int lane) { at[lane] = in.op == RET ? DONE : in.offset; });
    } else if (in.op == LD || in.op == ST || in.op == ATOM) {
      each_lane(lanes, [&](int lane) { access(in, lane, barriers); });
    } else if (in.op == SHFL || in.op == VOTE || in.op == SYNCWARP) {
      across_lanes(in);
    } else if (in.op == TRAP) {
      Memory::require(!lanes, "a trap");
    } else if (in.op == PACK) {
      each_lane(lanes, [&](int lane) {
        u64 whole = 0;
        for (int k = 0; k < in.count; k++) {
          whole |= part.cut(reg(in.from[k])[lane]) << k * part.bits;
        }
        to[lane] = whole;
      });
    } else if (in.op == UNPACK) {
      each_lane(lanes, [&](int lane) {
        for (int k = 0; k < in.count; k++) {
          reg(in.to[k])[lane] = part.cut(a[lane] >> k * part.bits);
        }
      });
    } else {
      calculate(in, [&](auto f) {
        each_lane(lanes, [&](int lane) { to[lane] = f(a[lane], b[lane], c[lane], d[lane]); });
      });
    }
  }

  void access(const Instruction& in, int lane, u32 barriers) {
    const u32 bytes = in.type.bits / 8;
    const Touch touch = {int(first_thread + lane), barriers, syncs, in.op};
    char* place =
        memory.reach(in.space, reg(in.from[0])[lane] + in.offset, bytes * in.count, touch);
    for (int k = 0; k < in.count; k++) {
      u64 old = 0;
      u64 value = in.type.cut(reg(in.from[1 + k])[lane]);
      std::memcpy(&old, place + k * bytes, bytes);
      if (in.op == ATOM) {
        const u64 results[] = {old + value, old & value, old | value, value, std::max(old, value)};
        value = results[in.mode - ATOM_ADD];
      }
      if (in.op != LD) {
        std::memcpy(place + k * bytes, &value, bytes);
      }
      reg(in.to[k])[lane] = in.type.extended(old);
    }
  }

  void across_lanes(const Instruction& in) {
    const int mask = in.from[in.op == SHFL ? 3 : in.op == VOTE ? 1 : 0];
    Memory::require(u32(reg(mask)[0]) == ~0u, "a mask that is not the whole warp");
    syncs += in.op == SYNCWARP;
    u64 values[32];
    u32 ballot = 0;
    for (int lane = 0; lane < 32; lane++) {
      values[lane] = reg(in.from[0])[lane];
      ballot |= u32(values[lane] != 0) << lane;
    }
    for (int lane = 0; lane < 32 && in.op == VOTE; lane++) {
      reg(in.to[0])[lane] = in.mode == BALLOT ? ballot : in.mode == ANY ? ballot != 0 : !~ballot;
    }
    for (int lane = 0; lane < 32 && in.op == SHFL; lane++) {
      const int step = reg(in.from[1])[lane] & 31;
      const int segment = reg(in.from[2])[lane] >> 8 & 31;
      const int bound = (lane & segment) | (reg(in.from[2])[lane] & 31 & ~segment);
      const int sources[] = {lane - step, lane + step, lane ^ step,
                             (lane & segment) | (step & ~segment)};
      const int source = sources[in.mode - UP];
      const bool inside = in.mode == UP ? source >= bound : source <= bound;
      reg(in.to[0])[lane] = values[inside ? source : lane];
      reg(in.to[1])[lane] = inside;
    }
  }
};

void run_block(Launch& launch, Memory& memory, std::vector<Warp>& warps, u32 block) {
  memory.reset(launch.shared_size, launch.threads);
  for (Warp& warp : warps) {
    warp.start(block);
  }
  for (u32 barriers = 0;; barriers++) {
    const u32 reached = warps[0].run(barriers);
    const Warp* longest = &warps[0];
    for (size_t at = 1; at < warps.size(); at++) {
      Memory::require(warps[at].run(barriers) == reached, "warps stop at different barriers");
      longest = warps[at].turn.size() > longest->turn.size() ? &warps[at] : longest;
    }
    for (u32 instruction : longest->turn) {
      launch.issued[3 * instruction + 2]++;
    }
    if (reached == DONE) {
      return;
    }
  }
}

extern "C" void run(Launch& launch) {
  Memory memory;
  memory.local_size = launch.local_size;
  memory.parameters = launch.parameters;
  for (u64 at = 0; at < launch.allocation_count; at++) {
    const u64 start = launch.allocations[2 * at];
    memory.allocations[start + launch.allocations[2 * at + 1]] = start;
  }
  std::vector<Warp> warps;
  for (u32 first = 0; first < launch.threads; first += 32) {
    warps.push_back({launch, memory, first, std::vector<u64>(32 * launch.registers, 0xA5A5A5A5)});
  }
  try {
    for (u32 block = 0; block < launch.blocks; block++) {
      run_block(launch, memory, warps, block);
    }
  } catch (const std::runtime_error& error) {
    std::snprintf(launch.fault, sizeof(launch.fault), "%s", error.what());
  }
  launch.generic_shared = memory.generic_shared;
}
