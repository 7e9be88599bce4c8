// Every other method: a thread a replicate. The launcher puts a method's header first and defines
// METHOD; compiled alone, this is systematic PPS.
#include "kernel.cuh"

#ifndef METHOD
#include "methods/systematic.cuh"
#define METHOD systematic
#endif

GPUPPS_KERNEL(method, 32, 8, false, gpupps::LaneDrawer<gpupps::METHOD::Method, gpupps::BlockTeam>)
