cmake_minimum_required(VERSION 3.25)
project(tripwire LANGUAGES CXX)

find_package(dagnet 1.0 REQUIRED)

add_library(tripwire MODULE tripwire.cpp)
target_link_libraries(tripwire PRIVATE dagnet::dagnet)
