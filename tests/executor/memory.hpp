// The memory that one block sees, with every access checked: its bounds, its alignment, and
// whether it races with that of another thread of the block.
//
//   generic address   | 0: the host's own, for global memory | SHARED · WINDOW + offset | LOCAL ...
//   |
//
// Two accesses are ordered if a barrier came between them, or __syncwarp within one warp. A shuffle
// orders nothing. Only the last write and the last read of each four bytes are remembered.
#pragma once
#include <map>
#include <string>
#include <unordered_map>
#include <vector>

#include "arithmetic.hpp"

struct Touch {
  int thread = -1;
  u32 barriers = 0;
  u32 warp_syncs = 0;
  int op = LD;
  u32 bytes = 0;  // a bit for each of the four

  bool races(const Touch& earlier) const {
    const bool warp_ordered = thread / 32 == earlier.thread / 32 && warp_syncs > earlier.warp_syncs;
    return earlier.thread >= 0 && earlier.thread != thread && earlier.barriers == barriers &&
           !warp_ordered && (op == ST || op != earlier.op) && bytes & earlier.bytes;
  }
};

struct History {
  Touch read;
  Touch write;
};

struct Memory {
  std::map<u64, u64> allocations;  // from each one's end to its start
  std::vector<char> shared;
  std::vector<char> local;
  std::vector<History> shared_history;
  std::unordered_map<u64, History> global_history;
  u64 local_size = 0;
  const u64* parameters = nullptr;
  u64 generic_shared = 0;  // accesses that reached shared memory by a generic address

  void reset(u64 shared_size, u32 threads) {
    shared.assign(shared_size, char(0xA5));
    local.assign(local_size * threads, char(0xA5));
    shared_history.assign(shared_size / 4 + 1, {});
    global_history.clear();
  }

  static void require(bool holds, const char* fault) {
    if (!holds) {
      throw std::runtime_error(fault);
    }
  }

  // The access is aligned, so it covers whole cells of four bytes, or lies within one.
  static void record(auto& history, u64 address, u32 bytes, Touch touch, const char* fault) {
    touch.bytes = bytes < 4 ? field(bytes) << address % 4 : 15;
    for (u64 cell = address / 4; 4 * cell < address + bytes; cell++) {
      History& last = history[cell];
      require(!touch.races(last.write) && !touch.races(last.read), fault);
      (touch.op == LD ? last.read : last.write) = touch;
    }
  }

  char* reach(int space, u64 address, u32 bytes, const Touch& touch) {
    if (space == GENERIC) {
      space = address < WINDOW ? GLOBAL : address / WINDOW;
      address %= WINDOW;
      generic_shared += space == SHARED;
    } else if (space == SHARED) {
      address = u32(address);
    }
    require(address % bytes == 0, "a misaligned access");
    if (space == PARAM) {
      return (char*)parameters + address;
    }
    if (space == LOCAL) {
      require(address + bytes <= local_size, "an access outside local memory");
      return &local[touch.thread * local_size + address];
    }
    if (space == SHARED) {
      require(address + bytes <= shared.size(), "an access outside shared memory");
      record(shared_history, address, bytes, touch, "a race in shared memory");
      return &shared[address];
    }
    const auto found = allocations.lower_bound(address + bytes);
    require(space == GLOBAL && found != allocations.end() && found->second <= address,
            "an access outside global memory");
    record(global_history, address, bytes, touch, "a race in global memory");
    return (char*)address;
  }
};
