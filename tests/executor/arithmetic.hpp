// What an instruction that touches no memory and no other lane gives, by the PTX ISA.
//
//   registers -> extended to 64 bits by the type -> the operation -> cut to the type
#pragma once
#include <algorithm>
#include <stdexcept>

#include "instruction.hpp"

constexpr u64 WINDOW = u64(1) << 56;  // a generic address is space · WINDOW + offset

template <class T>
bool compare(int mode, T a, T b) {
  const bool results[] = {a == b, a < b || a > b, a<b, a <= b, a> b, a >= b};
  return mode >= EQU ? a != a || b != b || results[mode - EQU] : results[mode - EQ];
}

inline u64 converted(const Instruction& in, u64 value) {
  if (in.source.kind != FLOAT) {
    value = in.source.extended(value);
    const long double exact = in.source.kind == SIGNED ? (long double)i64(value) : value;
    if (in.type.kind != FLOAT) {
      return in.type.extended(value);
    }
    return in.type.from_real(in.type.bits == 32 ? double(float(exact)) : double(exact));
  }
  double real = in.source.real(value);
  real = in.mode == RZI ? std::trunc(real) : in.mode == RMI ? std::floor(real) : real;
  if (in.type.kind == FLOAT) {
    return in.type.from_real(real);
  }
  const long double top = std::ldexp(1.0L, in.type.bits - (in.type.kind == SIGNED));
  const long double low = in.type.kind == SIGNED ? -top : 0;
  return real == real ? u64(__int128(std::clamp<long double>(real, low, top - 1))) : 0;
}

// A float's sum, product or quotient is the same if it is first rounded to a double.
inline u64 real_result(const Instruction& in, u64 x, u64 y, u64 z) {
  const Type type = in.type;
  const double a = type.real(x);
  const double b = type.real(y);
  const double c = type.real(z);
  // clang-format off
  switch (in.op) {
    case ADD: return type.from_real(a + b);
    case SUB: return type.from_real(a - b);
    case MUL: return type.from_real(a * b);
    case DIV: return type.from_real(a / b);
    case RCP: return type.from_real(1 / a);
    case NEG: return type.from_real(-a);
    case ABS: return type.from_real(std::fabs(a));
    case MIN: return type.from_real(std::fmin(a, b));
    case MAX: return type.from_real(std::fmax(a, b));
    case FMA: return type.from_real(type.bits == 32 ? std::fmaf(a, b, c) : std::fma(a, b, c));
    case SETP: return compare(in.mode, a, b);
    case MOV: return x;
    case SELP: return z ? x : y;
  }
  // clang-format on
  throw std::runtime_error("an operation that is not known for floats");
}

inline u64 product(const Instruction& in, u64 a, u64 b) {
  if (in.mode != HI) {
    return a * b;
  }
  using Wide = unsigned __int128;
  return (in.type.kind == SIGNED ? Wide(__int128(i64(a)) * i64(b)) : Wide(a) * b) >> in.type.bits;
}

inline u64 field(u32 length) { return length > 63 ? ~u64(0) : (u64(1) << length) - 1; }

inline u64 permuted(u64 bytes, u64 selectors) {
  u64 result = 0;
  for (int at = 0; at < 4; at++) {
    const u32 selector = selectors >> 4 * at & 15;
    const u64 byte = bytes >> 8 * (selector & 7) & 255;
    result |= (selector & 8 ? (byte >> 7) * 255 : byte) << 8 * at;
  }
  return result;
}

inline u64 reversed(u64 value, int bits) {
  u64 result = 0;
  for (int at = 0; at < bits; at++) {
    result = result << 1 | (value >> at & 1);
  }
  return result;
}

// Hands `each` the operation as a function of the four operands, so that it is chosen once a warp.
template <class Each>
void calculate(const Instruction& in, Each each) {
  const Type t = in.type;
  const bool is_signed = t.kind == SIGNED;
  const Type out = {UNSIGNED, in.mode == WIDE ? 2 * t.bits : t.bits};
  if (in.op == CVT) {
    return each([&](u64 a, u64, u64, u64) { return converted(in, a); });
  }
  if (t.kind == FLOAT) {
    return each([&](u64 a, u64 b, u64 c, u64) { return real_result(in, a, b, c); });
  }
  const u64 window = in.space == GLOBAL ? 0 : in.space * WINDOW;
  const u32 bits = t.bits;
  // clang-format off
#define GIVES(value) return each([&](u64 a, u64 y, u64 c, u64 d) { a = t.extended(a); const u64 b = t.extended(y); return out.cut(value); })
  switch (in.op) {
    case MOV: GIVES(a);
    case ADD: GIVES(a + b);
    case SUB: GIVES(a - b);
    case MUL: GIVES(product(in, a, b));
    case MAD: GIVES(product(in, a, b) + c);
    case DIV: GIVES(!b ? ~u64(0) : is_signed ? i64(a) / i64(b) : a / b);
    case REM: GIVES(!b ? ~u64(0) : is_signed ? i64(a) % i64(b) : a % b);
    case NEG: GIVES(-a);
    case ABS: GIVES(i64(a) < 0 ? -a : a);
    case MIN: GIVES(t.less(a, b) ? a : b);
    case MAX: GIVES(t.less(a, b) ? b : a);
    case AND: GIVES(a & b);
    case OR: GIVES(a | b);
    case XOR: GIVES(a ^ b);
    case NOT: GIVES(~a);
    case SHL: GIVES(u32(y) > 63 ? 0 : a << u32(y));
    case SHR: GIVES(is_signed ? i64(a) >> std::min(u32(y), 63u) : u32(y) > 63 ? 0 : a >> u32(y));
    case SHF: GIVES(in.mode == L ? (b << 32 | a) << (c & 31) >> 32 : (b << 32 | a) >> (c & 31));
    case POPC: GIVES(std::popcount(a));
    case CLZ: GIVES(bits - std::bit_width(a));
    case BREV: GIVES(reversed(a, bits));
    case BFIND: GIVES(!a ? ~0u : in.mode == SHIFTAMT ? bits - std::bit_width(a) : std::bit_width(a) - 1);
    case BFI: GIVES((c & 255) > 63 ? b : (b & ~(field(d & 255) << (c & 255))) | (a & field(d & 255)) << (c & 255));
    case BFE: GIVES(!(c & 255) ? 0 : (Type{t.kind, int(c & 255)}.extended(a >> (y & 63))));
    case PRMT: GIVES(permuted(b << 32 | a, c));
    case SELP: GIVES(c ? a : b);
    case SETP: GIVES(is_signed ? compare<i64>(in.mode, a, b) : compare(in.mode, a, b));
    case CVTA: GIVES(in.mode == TO ? a - window : a + window);
  }
  // clang-format on
  throw std::runtime_error("an operation that is not known for integers");
}
