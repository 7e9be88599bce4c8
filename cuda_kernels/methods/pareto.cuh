// gpupps/methods/pareto.py. Order sampling, as sequential_poisson.cuh does it, with another key:
//
//   u·(1 − p) / (p·(1 − u))   is in proportion to   u·(total − wanted·weight) / ((1 − u)·weight)
#pragma once
#include "sequential_poisson.cuh"

namespace gpupps::pareto {

struct Key {
  template <class Turn>
  static INLINE double of(double u, i64 weight, const Turn& turn) {
    const i64 rest = turn.total - turn.wanted * weight;
    return u * double(rest) / ((1 - u) * double(weight));
  }
};

using Method = sequential_poisson::LeastKeys<Key>;

}  // namespace gpupps::pareto
