// One PTX instruction, as decode.py lays it out. Every operand is a register: constants and special
// registers have their own, which are filled before a block starts.
//
//   add.s32 %r3, %r1, 8      ->      ADD | SIGNED | 32 | to: 3 | from: 1, the register that holds 8
#pragma once
#include <bit>
#include <cmath>
#include <cstdint>

using u32 = uint32_t;
using u64 = uint64_t;
using i64 = int64_t;

// decode.py reads these lists, so that the numbers stand in one place.
// clang-format off
enum Op {
  MOV, ADD, SUB, MUL, MAD, FMA, DIV, REM, RCP, NEG, ABS, MIN, MAX, AND, OR, XOR, NOT, SHL, SHR, SHF,
  POPC, CLZ, BREV, BFIND, BFI, BFE, PRMT, SELP, SETP, CVT, CVTA, PACK, UNPACK, LD, ST, ATOM, SHFL,
  VOTE, SYNCWARP, BAR, BRA, RET, TRAP
};
enum Kind { UNSIGNED, SIGNED, FLOAT };
enum Space { GENERIC, GLOBAL, SHARED, LOCAL, PARAM };
enum Mode {
  PLAIN, LO, HI, WIDE, EQ, NE, LT, LE, GT, GE, EQU, NEU, LTU, LEU, GTU, GEU, TO, SHIFTAMT, L, R, UP,
  DOWN, BFLY, IDX, BALLOT, ANY, ALL, RZI, RMI, ATOM_ADD, ATOM_AND, ATOM_OR, ATOM_EXCH, ATOM_MAX
};
// clang-format on

struct Type {
  int kind;
  int bits;

  u64 cut(u64 value) const { return value & ~u64(0) >> (64 - bits); }

  u64 extended(u64 value) const {
    return kind == SIGNED ? u64(i64(value << (64 - bits)) >> (64 - bits)) : cut(value);
  }

  double real(u64 value) const {
    return bits == 32 ? std::bit_cast<float>(u32(value)) : std::bit_cast<double>(value);
  }

  u64 from_real(double value) const {
    return bits == 32 ? std::bit_cast<u32>(float(value)) : std::bit_cast<u64>(value);
  }

  bool less(u64 a, u64 b) const { return kind == SIGNED ? i64(a) < i64(b) : a < b; }
};

struct Instruction {
  int op;
  int mode;
  int space;
  Type type;
  Type source;  // of a conversion
  int guard;
  int negated;
  int count;   // of a vector's elements
  int offset;  // from an address; or where a branch goes
  int to[4];
  int from[5];  // an address comes first
};
