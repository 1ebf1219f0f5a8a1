cmake_minimum_required(VERSION 3.25)
project(network_in_code LANGUAGES CXX)

find_package(dagnet 1.0 REQUIRED)

add_executable(network_in_code main.cpp)
target_link_libraries(network_in_code PRIVATE dagnet::dagnet)
