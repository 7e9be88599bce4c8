// The memory that one block sees, with every access checked: its bounds, its alignment, and in
// shared memory whether it races with another thread's.
//
//   generic address   | 0: the host's own, for global memory | SHARED · WINDOW + offset | LOCAL ...
//   |
//
// Two accesses are ordered if a barrier came between them, or __syncwarp within one warp. A shuffle
// orders nothing. Only a byte's last write and last read are remembered.
#pragma once
#include <map>
#include <string>
#include <vector>

#include "arithmetic.hpp"

struct Touch {
  int thread = -1;
  u32 barriers = 0;
  u32 warp_syncs = 0;
  int op = LD;

  bool races(const Touch& earlier) const {
    const bool warp_ordered = thread / 32 == earlier.thread / 32 && warp_syncs > earlier.warp_syncs;
    return earlier.thread >= 0 && earlier.thread != thread && earlier.barriers == barriers &&
           !warp_ordered && (op == ST || op != earlier.op);
  }
};

struct Memory {
  std::map<u64, u64> allocations;  // from each one's end to its start
  std::vector<char> shared;
  std::vector<char> local;
  std::vector<Touch> reads;
  std::vector<Touch> writes;
  u64 local_size = 0;
  const u64* parameters = nullptr;
  u64 generic_shared = 0;  // accesses that reached shared memory by a generic address

  void reset(u64 shared_size, u32 threads) {
    shared.assign(shared_size, char(0xA5));
    local.assign(local_size * threads, char(0xA5));
    reads.assign(shared_size, {});
    writes.assign(shared_size, {});
  }

  static void require(bool holds, const char* fault) {
    if (!holds) {
      throw std::runtime_error(fault);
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
      for (u64 at = address; at < address + bytes; at++) {
        require(!touch.races(writes[at]) && !touch.races(reads[at]), "a race in shared memory");
        (touch.op == LD ? reads : writes)[at] = touch;
      }
      return &shared[address];
    }
    const auto found = allocations.lower_bound(address + bytes);
    require(space == GLOBAL && found != allocations.end() && found->second <= address,
            "an access outside global memory");
    return (char*)address;
  }
};
