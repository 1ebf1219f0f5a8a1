cmake_minimum_required(VERSION 3.25)
project(plugin LANGUAGES CXX)

find_package(dagnet 1.0 REQUIRED)

add_library(table MODULE table.cpp)
target_link_libraries(table PRIVATE dagnet::dagnet)
