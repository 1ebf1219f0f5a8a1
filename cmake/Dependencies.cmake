# The libraries that dagnet is built with. All are private to it.
list(APPEND CMAKE_MODULE_PATH ${CMAKE_CURRENT_LIST_DIR})

# Each with the Debian package that has it, so that all that are missing can be named at once.
set(dagnet_missing "")
macro(dagnet_require name debian_package)
  find_package(${name} QUIET ${ARGN})
  if(NOT ${name}_FOUND)
    list(APPEND dagnet_missing ${debian_package})
  endif()
endmacro()

dagnet_require(CLI11 libcli11-dev)
dagnet_require(Eigen3 libeigen3-dev NO_MODULE)
dagnet_require(fmt libfmt-dev)
dagnet_require(GMP libgmp-dev)
dagnet_require(Iconv libc6-dev)
dagnet_require(KLU libsuitesparse-dev)
dagnet_require(nlohmann_json nlohmann-json3-dev)
if(fmt_FOUND)  # Without fmt, the search for spdlog ends with an error of its own.
  dagnet_require(spdlog libspdlog-dev)
else()
  list(APPEND dagnet_missing libspdlog-dev)
endif()
dagnet_require(TBB libtbb-dev)
dagnet_require(yaml-cpp libyaml-cpp-dev)
if(DAGNET_PYTHON)
  dagnet_require(Python python3-dev 3.10 COMPONENTS Interpreter Development.Module)
endif()

if(dagnet_missing)
  list(JOIN dagnet_missing " " dagnet_missing)
  message(FATAL_ERROR "dagnet needs libraries that are missing here. On Debian, install them with\n"
    "    apt-get install ${dagnet_missing}\n"
    "For full speed, also install libsleef-dev and, on x86-64, libxbyak-dev.")
endif()

find_package(SBML QUIET)
if(NOT SBML_FOUND)
  message(WARNING "Without libSBML, dagnet reads no SBML. On Debian, install libsbml5-dev.")
endif()

if(DAGNET_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
endif()

# The target has had a namespace since yaml-cpp 0.8.
if(TARGET yaml-cpp::yaml-cpp)
  set(dagnet_yaml yaml-cpp::yaml-cpp)
else()
  set(dagnet_yaml yaml-cpp)
endif()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(dagnet_x86_64_default ON)
endif()
option(DAGNET_X86_64 "Use AVX2 and AVX-512 where the processor has them" ${dagnet_x86_64_default})

if(NOT DAGNET_X86_64 AND CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  set(dagnet_neon ON)
endif()

if(DAGNET_X86_64 OR dagnet_neon)
  find_package(Sleef QUIET)
  if(NOT Sleef_FOUND)
    message(WARNING "Without SLEEF, functions such as exp are slower. On Debian, install libsleef-dev.")
  endif()
endif()
if(DAGNET_X86_64)
  find_package(xbyak QUIET)
  if(NOT xbyak_FOUND)
    message(WARNING "Without Xbyak, dagnet is several times slower. On Debian, install libxbyak-dev.")
  endif()
endif()
