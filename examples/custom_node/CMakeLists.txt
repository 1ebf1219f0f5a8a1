cmake_minimum_required(VERSION 3.25)
project(custom_node LANGUAGES CXX)

find_package(dagnet 1.0 REQUIRED)

add_executable(custom_node main.cpp)
target_link_libraries(custom_node PRIVATE dagnet::dagnet)
