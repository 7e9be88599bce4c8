// Runs a kernel's own source on host threads, for tests only. Two blocks run at a time, so that a
// sanitizer can see races between blocks as well as within them.
#include <barrier>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <mutex>
#include <string>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#define GPUPPS_SHIM
#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks) __attribute__((used))

namespace shim {

using Wide = unsigned long long;

struct Index {
  unsigned x;
};

struct Block {
  std::barrier<> all;
  std::deque<std::barrier<>> warps;
  std::vector<Wide> slots;
  std::vector<char> shared;  // exactly the size asked for, and not zero

  std::once_flag sized;

  Block(unsigned threads, unsigned bytes)
      : all(threads), slots(threads), shared(bytes, char(0xA5)) {
    for (unsigned warp = 0; warp < threads / 32; warp++) {
      warps.emplace_back(32);
    }
  }
};

inline thread_local Block* block;

// Stands for a kernel's one variable in static shared memory.
template <class T>
T& fixed() {
  std::call_once(block->sized, [] { block->shared.assign(sizeof(T), char(0xA5)); });
  return *(T*)block->shared.data();
}

}  // namespace shim

inline thread_local shim::Index threadIdx;
inline thread_local shim::Index blockIdx;
inline thread_local shim::Index blockDim;
inline thread_local shim::Index gridDim;

namespace shim {

template <class F>
auto across_warp(unsigned mask, Wide value, F read) {
  if (mask != ~0u) {
    std::abort();
  }
  auto& warp = block->warps[threadIdx.x / 32];
  block->slots[threadIdx.x] = value;
  warp.arrive_and_wait();
  auto result = read(&block->slots[threadIdx.x / 32 * 32]);
  warp.arrive_and_wait();
  return result;
}

// Each parameter as NumPy would name it, with * for a pointer.
template <class... T>
const char* signature(void (*)(T...)) {
  static std::string text = ((std::string(std::is_pointer_v<T> ? "*" : "") +
                              (std::is_signed_v<std::remove_pointer_t<T>> ? "i" : "u") +
                              std::to_string(sizeof(std::remove_pointer_t<T>)) + " ") +
                             ...);
  return text.c_str();
}

template <class... T>
void launch(void (*kernel)(T...), unsigned grid, unsigned threads, unsigned shared,
            const Wide* arguments) {
  std::deque<Block> blocks;
  std::vector<std::jthread> running;
  for (unsigned first = 0; first < 2 && first < grid; first++) {
    Block* own = &blocks.emplace_back(threads, shared);
    for (unsigned thread = 0; thread < threads; thread++) {
      running.emplace_back([=] {
        block = own;
        threadIdx = {thread};
        blockDim = {threads};
        gridDim = {grid};
        for (blockIdx.x = first; blockIdx.x < grid; blockIdx.x += 2) {
          [&]<size_t... AT>(std::index_sequence<AT...>) {
            kernel((T)arguments[AT]...);
          }(std::index_sequence_for<T...>{});
          own->all.arrive_and_wait();
          if (!thread) {
            std::memset(own->shared.data(), 0xA5, own->shared.size());
          }
          own->all.arrive_and_wait();
        }
      });
    }
  }
}

}  // namespace shim

inline void __syncthreads() { shim::block->all.arrive_and_wait(); }

inline unsigned __ballot_sync(unsigned mask, int vote) {
  return shim::across_warp(mask, vote != 0, [](const shim::Wide* votes) {
    unsigned ballot = 0;
    for (unsigned lane = 0; lane < 32; lane++) {
      ballot |= votes[lane] << lane;
    }
    return ballot;
  });
}

inline bool __any_sync(unsigned mask, int vote) { return __ballot_sync(mask, vote); }

inline void __syncwarp() { shim::block->warps[threadIdx.x / 32].arrive_and_wait(); }

template <class T>
T __shfl_sync(unsigned mask, T value, unsigned lane, unsigned width = 32) {
  const unsigned source = threadIdx.x % 32 / width * width + lane % width;
  return shim::across_warp(mask, value, [=](const shim::Wide* values) { return values[source]; });
}

template <class T>
T __shfl_up_sync(unsigned mask, T value, unsigned step) {
  const unsigned lane = threadIdx.x % 32;
  return __shfl_sync(mask, value, lane >= step ? lane - step : lane);
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, unsigned distance) {
  return __shfl_sync(mask, value, threadIdx.x % 32 ^ distance);
}

inline float __fdividef(float a, float b) { return a / b; }

inline unsigned __umulhi(unsigned a, unsigned b) { return shim::Wide(a) * b >> 32; }

inline int __popc(unsigned word) { return __builtin_popcount(word); }

inline int __ffs(int word) { return __builtin_ffs(word); }

inline shim::Wide __umul64hi(shim::Wide a, shim::Wide b) { return (unsigned __int128)a * b >> 64; }

// Only overloads that CUDA has, and as relaxed as CUDA's.
inline shim::Wide atomicAdd(shim::Wide* to, shim::Wide value) {
  return __atomic_fetch_add(to, value, __ATOMIC_RELAXED);
}

inline unsigned atomicAdd(unsigned* to, unsigned value) {
  return __atomic_fetch_add(to, value, __ATOMIC_RELAXED);
}

inline unsigned atomicOr(unsigned* to, unsigned value) {
  return __atomic_fetch_or(to, value, __ATOMIC_RELAXED);
}

inline unsigned atomicAnd(unsigned* to, unsigned value) {
  return __atomic_fetch_and(to, value, __ATOMIC_RELAXED);
}

inline unsigned atomicExch(unsigned* to, unsigned value) {
  return __atomic_exchange_n(to, value, __ATOMIC_RELAXED);
}

inline void atomicMax(shim::Wide* to, shim::Wide value) {
  shim::Wide seen = __atomic_load_n(to, __ATOMIC_RELAXED);
  while (seen < value &&
         !__atomic_compare_exchange_n(to, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
}
