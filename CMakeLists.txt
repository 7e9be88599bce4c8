cmake_minimum_required(VERSION 3.18)
project(gpupps LANGUAGES NONE)

install(DIRECTORY cuda_kernels DESTINATION gpupps)

# With no suitable compiler the package still installs, and runs on NumPy.
include(CheckLanguage)
option(GPUPPS_NATIVE "Build the cpu back end" ON)
if(NOT GPUPPS_NATIVE)
  message(WARNING "The cpu back end did not build, and is left out. gpupps will run on NumPy.")
  return()
endif()
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python COMPONENTS Interpreter Development.Module)
endif()
if(NOT CMAKE_CXX_COMPILER OR MSVC OR NOT Python_FOUND)
  message(WARNING "No GCC or Clang, or no Python headers: the cpu back end is left out.")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
include(gpupps/backends/cpu/runners.cmake)

nanobind_add_module(_native NOMINSIZE gpupps/backends/cpu/bindings.cpp)
# nanobind only passes arguments on, and optimising it would take a sixth of the build.
target_compile_options(nanobind-static PRIVATE -O0)
target_link_libraries(_native PRIVATE runners Threads::Threads)
install(TARGETS _native LIBRARY DESTINATION gpupps/backends)
