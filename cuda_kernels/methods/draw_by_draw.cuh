// gpupps/methods/draw_by_draw.py. Each step draws one member by weight, and removes it. A small
// pool keeps its cumulated weights, and a large one a tree of partial sums:
//
//   scratch   | unused | total | 2 halves | 4 quarters | ... | a leaf for each member |
#pragma once
#include "../draw.cuh"

namespace gpupps::draw_by_draw {

struct Method {
  static constexpr u32 FEW = 32;

  static INLINE u64 scratch(u64 size, u64) { return 4 * size + 2 * FEW; }

  static INLINE u64 uniforms(u64, u64 wanted) { return wanted; }

  // Loops of a fixed length become a few vector instructions.
  template <class Turn>
  static INLINE void draw_from_few(Turn& turn) {
    auto ends = turn.template scratch<i64>();
    i64 rest = 0;
    for (u32 member = 0; member < FEW; member++) {
      ends[member] = turn.total;
    }
    for (u32 member = 0; member < turn.size; member++) {
      rest += turn.weight(member);
      ends[member] = rest;
    }
    for (u32 step = 0; step < turn.wanted; step++) {
      i64 point = mul_high(turn.uniform(step), rest);
      i64 member = 0;
      for (u64 at = 0; at < FEW; at++) {
        member += ends[at] <= point;
      }
      i64 weight = turn.weights[member];
      for (u64 at = 0; at < FEW; at++) {
        ends[at] -= ends[at] > point ? weight : 0;
      }
      turn.take_if(member, true);
      rest -= weight;
    }
  }

  template <class Turn>
  static INLINE void draw(Turn& turn) {
    if (turn.size <= FEW) {
      return draw_from_few(turn);
    }
    auto sums = turn.template scratch<u64>();  // node k has the children 2k and 2k + 1
    u32 leaves = 1;
    while (leaves < turn.size) {
      leaves *= 2;
    }
    for (u32 leaf = 0; leaf < leaves; leaf++) {
      sums[leaves + leaf] = leaf < turn.size ? turn.weight(leaf) : 0;
    }
    for (u32 node = leaves - 1; node; node--) {
      sums[node] = sums[2 * node] + sums[2 * node + 1];
    }
    for (u32 step = 0; step < turn.wanted; step++) {
      u64 point = mul_high(turn.uniform(step), sums[1]);
      u32 node = 1;
      while (node < leaves) {
        u64 left = sums[2 * node];
        u64 right = point >= left;
        point -= left & -right;
        node = 2 * node + right;
      }
      turn.take_if(node - leaves, true);
      for (u64 weight = sums[node]; node; node /= 2) {
        sums[node] -= weight;
      }
    }
  }
};

}  // namespace gpupps::draw_by_draw
