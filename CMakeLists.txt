cmake_minimum_required(VERSION 3.25)

set(dagnet_include ${CMAKE_CURRENT_SOURCE_DIR}/framework)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${dagnet_include}/dagnet/version.hpp)
file(STRINGS ${dagnet_include}/dagnet/version.hpp dagnet_version REGEX "define DAGNET_VERSION")
string(REGEX MATCH "[0-9.]+" dagnet_version "${dagnet_version}")
project(dagnet VERSION ${dagnet_version} DESCRIPTION "Trainable dataflow networks" LANGUAGES CXX)

option(DAGNET_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(DAGNET_PYTHON "Build the Python package, which needs nanobind" OFF)
option(DAGNET_MPI "Share searches among the ranks of MPI, if it is installed" ON)
option(DAGNET_WERROR "Treat warnings as errors" OFF)
option(DAGNET_UNITY "Compile several source files at a time, which shortens a clean build" ON)
set(DAGNET_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/Options.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Library.cmake)

add_executable(dagnet_cli framework/dagnet/cli/main.cpp)
target_link_libraries(dagnet_cli PRIVATE dagnet::dagnet dagnet_options)
set_target_properties(dagnet_cli PROPERTIES OUTPUT_NAME dagnet)
add_dependencies(dagnet_cli dagnet_modules)

if(DAGNET_PYTHON)
  add_subdirectory(python)
endif()

# A wheel holds only what python/ installs.
if(PROJECT_IS_TOP_LEVEL AND NOT SKBUILD)
  include(cmake/Install.cmake)
endif()

if(DAGNET_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
