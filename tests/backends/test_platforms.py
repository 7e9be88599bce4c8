"""The cpu back end for machines other than this one."""

import platform
from pathlib import Path

import native
import pytest
from cases import sized
from helpers import ROOT, lacking, run, tool

from gpupps.backends import cpu

CPU = Path(cpu.__file__).parent
on_x86_linux = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="it needs x86-64 Linux"
)
AVX2 = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
# All that may be asked of Microsoft's own runtime, and a caller of the detection.
WINDOWS_MAIN = """
#include "processor.hpp"
extern "C" {
int _fltused;
void __chkstk() {}
void* memset(void* to, int, size_t) { return to; }
void* memcpy(void* to, const void*, size_t) { return to; }
int strcmp(const char*, const char*) { return 0; }
void start() { each_instruction_set([](InstructionSet set) { set.run({}); }); }
}
"""


@on_x86_linux
def test_the_instruction_sets_are_those_that_linux_reports():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"avx512": AVX512, "avx2": AVX2, "portable": []}
    flags |= {"bmi"} if "bmi1" in flags else set()
    expected = [name for name, own in needs.items() if {each[2:] for each in own} <= flags]
    assert cpu.native().instruction_sets() == expected


@on_x86_linux
@pytest.mark.slow
def test_neon_gives_numpys_counts_under_emulation():
    tool("aarch64-linux-gnu-g++")
    native.build("-O3", *native.FOR_ARM)
    for recipe in native.recipes():
        done = run(tool("qemu-aarch64"), "./replay", *native.replaying(recipe))
        assert done.stdout.split() == ["neon", "portable"]


@on_x86_linux
@pytest.mark.slow
def test_avx512_gives_numpys_counts_under_emulation():
    if not Path("/usr/include/simde").exists():
        lacking("SIMDe")
    native.build(*native.AS_AVX512)
    for recipe in native.recipes():
        run("./replay", *native.replaying(recipe))
    run("./replay", *native.replaying(sized(60, 30), replicates=40_000), "portable")


@on_x86_linux
@pytest.mark.slow
def test_clang_links_it_for_windows_with_no_runtime_of_its_own():
    run(tool("cmake"), "-S", ROOT / "tests" / "native", "-B", ".")  # for the lists of headers
    Path("new").write_text("inline void* operator new(size_t, void* at) { return at; }")
    Path("main.cpp").write_text(WINDOWS_MAIN)
    clang = [tool("clang++"), "--target=x86_64-pc-windows-msvc", "-std=c++17", "-ffreestanding"]
    clang += ["-c", "-Werror", "-I.", f"-I{CPU}", f"-I{ROOT / 'cuda_kernels'}", "-DGPUPPS_X86"]
    run(*clang, "main.cpp", "-o", "main.obj")
    for name, flags in {"avx512": AVX512, "avx2": AVX2, "portable": []}.items():
        for source in sorted(set(CPU.glob("*.cpp")) - {CPU / "bindings.cpp"}):
            names = f"-Dgpupps=gpupps_{name}", f"-DRUNNER=run_{name}"
            run(*clang, *flags, *names, source, "-o", f"{name}-{source.stem}.obj")
    linking = "/nodefaultlib", "/entry:start", "/subsystem:console", "/out:linked.exe"
    run(tool("lld-link"), *linking, *Path().glob("*.obj"))
    assert Path("linked.exe").read_bytes()[:2] == b"MZ"
