# A program that integrates with an exported method. dagnet is needed only to write the header.
#
#   cmake -B build -DMETHOD=/path/to/runs/pair_kepler
cmake_minimum_required(VERSION 3.25)
project(exported_method LANGUAGES CXX)

find_package(dagnet REQUIRED)
find_path(ODEINT_INCLUDE boost/numeric/odeint.hpp REQUIRED)
set(METHOD tsit5 CACHE STRING "A pair: a catalogue name, a method file or a run folder")

add_custom_command(OUTPUT method.hpp
  COMMAND dagnet::cli export ${METHOD} --to odeint --name method > method.hpp)
add_executable(exported_method main.cpp method.hpp)
target_compile_features(exported_method PRIVATE cxx_std_20)
target_include_directories(exported_method PRIVATE ${PROJECT_BINARY_DIR} ${ODEINT_INCLUDE})
