# The library. It is shared, so that a program and its plug-ins use one copy of it.
file(GLOB_RECURSE dagnet_sources CONFIGURE_DEPENDS framework/*.cpp nodes/*.cpp)
list(FILTER dagnet_sources EXCLUDE REGEX "/dagnet/(cli/main\\.cpp|train/search/ranks\\.cpp|(cli/installer|exec/simd|sbml/reader|sbml/reader/petab)/[^/]+)$")

file(GLOB_RECURSE dagnet_shipped RELATIVE ${PROJECT_SOURCE_DIR}/networks CONFIGURE_DEPENDS
  networks/*.yaml networks/*.csv)
list(TRANSFORM dagnet_shipped PREPEND ${PROJECT_SOURCE_DIR}/networks/ OUTPUT_VARIABLE dagnet_shipped_paths)
add_custom_command(
  OUTPUT shipped_files.cpp
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR}/networks "-DFILES=${dagnet_shipped}"
    -DOUTPUT=shipped_files.cpp -P ${PROJECT_SOURCE_DIR}/cmake/Embed.cmake
  DEPENDS ${dagnet_shipped_paths} cmake/Embed.cmake
  VERBATIM)

add_library(dagnet SHARED ${dagnet_sources} shipped_files.cpp)
add_library(dagnet::dagnet ALIAS dagnet)
set_target_properties(dagnet PROPERTIES
  VERSION ${PROJECT_VERSION}
  SOVERSION 1.0  # Programs and plug-ins of every 1.x ask for this name.
  VISIBILITY_INLINES_HIDDEN ON)
target_compile_features(dagnet PUBLIC cxx_std_20)
target_include_directories(dagnet PUBLIC
  $<BUILD_INTERFACE:${dagnet_include}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(dagnet PRIVATE $<$<BOOL:${DAGNET_X86_64}>:DAGNET_X86_64>)
target_link_libraries(dagnet PRIVATE
  $<BUILD_INTERFACE:dagnet_options> CLI11::CLI11 Eigen3::Eigen fmt::fmt GMP::GMP Iconv::Iconv
  KLU::KLU nlohmann_json::nlohmann_json spdlog::spdlog TBB::tbb ${dagnet_yaml} ${CMAKE_DL_LIBS})

# Most of a build is the reading of headers. So the standard ones are read once, and a folder's
# files are compiled several at a time, but for those with a large library of their own.
target_precompile_headers(dagnet PRIVATE
  <algorithm> <array> <chrono> <cmath> <filesystem> <functional> <map> <memory> <mutex> <numeric>
  <optional> <set> <span> <string> <unordered_map> <variant> <vector> <fmt/format.h>)
set_target_properties(dagnet PROPERTIES UNITY_BUILD ${DAGNET_UNITY} UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS dagnet_sources)
  file(RELATIVE_PATH name ${dagnet_include}/dagnet ${source})
  if(name MATCHES "^report/(json|json/.*|schema)\\.cpp$")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP json)
  elseif(NOT name MATCHES "/(cli|matrix|native|solvers|sparse)\\.cpp$" AND name MATCHES "([a-z]+)/")
    set(folder ${CMAKE_MATCH_1})
    list(APPEND dagnet_files_of_${folder} ${source})
    list(LENGTH dagnet_files_of_${folder} count)
    math(EXPR batch "(${count} - 1) / 10")
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder}${batch})
  endif()
endforeach()
set_source_files_properties(framework/dagnet/cli/cli.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_PRECOMPILE_HEADERS ON)

# Optimising doubles the time of a build with sanitizers. Only the inner loops repay that.
if(DAGNET_SANITIZE)
  set(dagnet_inner_loops -O1)
  set(unity ${PROJECT_BINARY_DIR}/CMakeFiles/dagnet.dir/Unity/unity)
  set_source_files_properties(framework/dagnet/linalg/matrix.cpp
    ${unity}_base0_cxx.cxx ${unity}_expr0_cxx.cxx ${unity}_exec0_cxx.cxx
    PROPERTIES COMPILE_OPTIONS ${dagnet_inner_loops} SKIP_PRECOMPILE_HEADERS ON)
endif()

# Without optimisation, fmt's pragmas in a precompiled header break GCC's intrinsics, which Eigen uses.
file(GLOB dagnet_eigen_users framework/dagnet/linalg/*.cpp)
set_source_files_properties(${dagnet_eigen_users} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

# Compiles files that need options of their own, as a part of the library.
function(dagnet_add_part target)
  add_library(${target} OBJECT ${ARGN})
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD ${DAGNET_UNITY})
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE ${dagnet_include})
  target_link_libraries(${target} PRIVATE dagnet_options)
  target_sources(dagnet PRIVATE $<TARGET_OBJECTS:${target}>)
endfunction()

dagnet_add_part(dagnet_ranks framework/dagnet/train/search/ranks.cpp)
if(DAGNET_MPI AND MPI_CXX_FOUND)
  target_compile_definitions(dagnet_ranks PRIVATE DAGNET_MPI)
  target_link_libraries(dagnet_ranks PRIVATE MPI::MPI_CXX)
  target_link_libraries(dagnet PRIVATE $<LINK_ONLY:MPI::MPI_CXX>)
endif()

if(xbyak_FOUND)
  target_compile_definitions(dagnet PRIVATE DAGNET_XBYAK)
  target_link_libraries(dagnet PRIVATE xbyak::xbyak)
endif()

# Compiles exec/simd/ for one vector width. The library chooses among them when it runs.
function(dagnet_add_simd width name)
  file(GLOB sources CONFIGURE_DEPENDS framework/dagnet/exec/simd/*.cpp)
  set(target dagnet_simd${width})
  dagnet_add_part(${target} ${sources})
  target_compile_options(${target} PRIVATE ${ARGN} ${dagnet_inner_loops})
  target_compile_definitions(${target} PRIVATE
    DAGNET_WIDTH=${width} DAGNET_SIMD=simd${width} DAGNET_SIMD_NAME="${name}"
    $<$<BOOL:${DAGNET_X86_64}>:DAGNET_X86_64>)
  if(Sleef_FOUND)
    target_compile_definitions(${target} PRIVATE DAGNET_SLEEF)
    target_link_libraries(${target} PRIVATE Sleef::Sleef)
    target_link_libraries(dagnet PRIVATE Sleef::Sleef)
  endif()
endfunction()

if(DAGNET_X86_64)
  dagnet_add_simd(2 SSE2)
  dagnet_add_simd(4 AVX2 -mavx2 -mfma)
  dagnet_add_simd(8 AVX-512 -mavx512f -mavx512dq -mfma)
elseif(dagnet_neon)
  dagnet_add_simd(2 NEON)
else()
  dagnet_add_simd(2 portable)
endif()

# The library loads this from its own folder when it meets an SBML file.
add_custom_target(dagnet_modules)
if(SBML_FOUND)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS framework/dagnet/sbml/reader/*.cpp)
  add_library(dagnet_sbml MODULE ${sources})
  target_link_libraries(dagnet_sbml PRIVATE dagnet::dagnet dagnet_options fmt::fmt SBML::SBML)
  set_target_properties(dagnet_sbml PROPERTIES
    UNITY_BUILD ${DAGNET_UNITY} UNITY_BUILD_BATCH_SIZE 0 INSTALL_RPATH $ORIGIN)
  target_compile_options(dagnet_sbml PRIVATE -O1)
  add_dependencies(dagnet_modules dagnet_sbml)
  if(SKBUILD)
    install(TARGETS dagnet_sbml LIBRARY DESTINATION dagnet)
  elseif(PROJECT_IS_TOP_LEVEL)
    install(TARGETS dagnet_sbml LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
  endif()
endif()
