// gpupps/methods/sequential_poisson.py. Each member gets a key, and the least keys win. A heap
// holds the best members so far, with the worst of them on top, to be pushed out by a better one:
//
//   scratch   | a key for each member | worst | its 2 children | their 4 | ... |
#pragma once
#include "../draw.cuh"

namespace gpupps::sequential_poisson {

struct Leaders {
  Scratch<double> keys;  // by member
  Scratch<u64> heap;     // node k has the children 2k + 1 and 2k + 2
  u32 size;

  INLINE bool better(u64 member, u64 other) const {
    return keys[member] < keys[other] || (keys[member] == keys[other] && member < other);
  }

  // Puts a member at this node, or as far below it as there are worse ones.
  INLINE void sink(u64 member, u32 node) const {
    for (u32 child = 2 * node + 1; child < size; child = 2 * node + 1) {
      if (child + 1 < size && better(heap[child], heap[child + 1])) {
        child++;
      }
      if (better(heap[child], member)) {
        break;
      }
      heap[node] = heap[child];
      node = child;
    }
    heap[node] = member;
  }
};

// Order sampling. Key::of(u, weight, turn) is the key of an open member.
template <class Key>
struct LeastKeys {
  static constexpr double CLOSED = 1e300;

  static INLINE u64 scratch(u64 size, u64) { return 2 * size; }

  static INLINE u64 uniforms(u64 size, u64) { return size; }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    const Leaders leaders{turn.template scratch<double>(), turn.template scratch<u64>(turn.size),
                          u32(turn.wanted)};
    for (u32 member = 0; member < turn.size; member++) {
      const i64 weight = turn.weight(member);
      const double u = unit_interval(turn.uniform(member));
      leaders.keys[member] = weight ? Key::of(u, weight, turn) : CLOSED;
    }
    for (u32 member = leaders.size; member > 0; member--) {
      leaders.sink(member - 1, member - 1);
    }
    for (u32 member = leaders.size; member < turn.size; member++) {
      if (leaders.better(member, leaders.heap[0])) {
        leaders.sink(member, 0);
      }
    }
    for (u32 node = 0; node < leaders.size; node++) {
      turn.take(leaders.heap[node]);
    }
  }
};

struct Key {
  template <class Turn>
  static INLINE double of(double u, i64 weight, const Turn&) {
    return u / double(weight);
  }
};

using Method = LeastKeys<Key>;

}  // namespace gpupps::sequential_poisson
