cmake_minimum_required(VERSION 3.25)
project(solve_and_tune LANGUAGES CXX)

find_package(dagnet 1.1 REQUIRED)

add_executable(solve_and_tune main.cpp)
target_link_libraries(solve_and_tune PRIVATE dagnet::dagnet)
