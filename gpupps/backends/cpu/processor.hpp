// Which instruction sets this processor runs, the fastest first. It asks by CPUID, since
// __builtin_cpu_supports needs a runtime library that Clang does not link on Windows.
#pragma once
#include "task.hpp"

#ifdef GPUPPS_X86
#include <cpuid.h>

// The processor must have them, and the system must save their registers (Intel's manual, volume 1,
// sections 14.3 and 15.2).
struct X86 {
  bool avx2 = false;
  bool avx512 = false;

  static bool all(unsigned word, unsigned bits) { return (word & bits) == bits; }

  X86() {
    unsigned a;
    unsigned b;
    unsigned c;
    unsigned d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !all(c, bit_OSXSAVE | bit_AVX | bit_POPCNT) ||
        !__get_cpuid_count(7, 0, &a, &b, &c, &d)) {
      return;
    }
    unsigned saved;
    asm volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    avx2 = all(saved, 0x06) && all(b, bit_AVX2 | bit_BMI | bit_BMI2);
    avx512 = avx2 && all(saved, 0xE6) &&
             all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL);
  }
};
#endif

struct InstructionSet {
  const char* name;
  Runner* run;
};

template <class F>
void each_instruction_set(F f) {
#if defined(GPUPPS_X86)
  const X86 has;
  if (has.avx512) {
    f(InstructionSet{"avx512", run_avx512});
  }
  if (has.avx2) {
    f(InstructionSet{"avx2", run_avx2});
  }
#elif defined(GPUPPS_ARM)
  f(InstructionSet{"neon", run_neon});  // every 64-bit ARM has it
#endif
  f(InstructionSet{"portable", run_portable});
}
