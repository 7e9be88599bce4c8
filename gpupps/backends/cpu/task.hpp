// What the threads hand to the code of one instruction set. That code is compiled once for each
// set, in a namespace of its own, and uses no library template that the linker could mix up.
#pragma once

enum class Regime { automatic, lanes, buckets, overflow };  // all but the first are for tests

struct Task {
  const unsigned long long* recipe;
  const char* method;
  const char* rule;
  unsigned long long stratum;
  unsigned long long seed;
  unsigned long long start;
  unsigned long long stop;
  unsigned width;  // replicates in a group
  Regime regime;
  char* memory;  // null asks for the bytes needed
  unsigned long long* tallies;
  int* samples;    // if given, the row of `start`: samples are recorded and nothing is tallied
  bool bits_only;  // make the random bits and nothing else: the benchmark's limit
};

constexpr unsigned long long NOT_BUILT = ~0ull;  // the method or the rule has no header

// Returns the bytes of memory that the task takes, or NOT_BUILT.
using Runner = unsigned long long(const Task&);
Runner run_portable;
Runner run_neon;
Runner run_avx2;
Runner run_avx512;
