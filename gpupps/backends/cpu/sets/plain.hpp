// The operations of vector.hpp that compilers find by themselves, unless masks are registers.
#pragma once

namespace gpupps {

INLINE Wide high_halves(Wide a) { return a >> 32; }

INLINE void order(Vec& a, Vec& b) {
  Vec low = a < b ? a : b;
  b = a < b ? b : a;
  a = low;
}

template <class V>
INLINE V where(Word mask, V v, u32 first = 0) {
  Vec bits = splat(1u << first) << iota() / u32(sizeof v[0] / 4);
  return v & (V)((bits & u32(mask)) == bits);
}

INLINE Vec bit_at(Vec place) { return splat(1) << (place & 31); }

}  // namespace gpupps
