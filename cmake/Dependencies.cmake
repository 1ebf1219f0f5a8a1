# The libraries that dagnet is built with. All are private to it.
list(APPEND CMAKE_MODULE_PATH ${CMAKE_CURRENT_LIST_DIR})

find_package(CLI11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(GMP REQUIRED)
find_package(Iconv REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED)
find_package(TBB REQUIRED)
find_package(yaml-cpp REQUIRED)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI COMPONENTS CXX)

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

if(DAGNET_X86_64)
  find_package(Sleef)
  find_package(xbyak)
endif()
