find_package(Catch2)
if(NOT Catch2_FOUND)
  message(STATUS "Without Catch2, the tests are not built")
  return()
endif()

set(folders base expr exec network train ode spec report)
list(TRANSFORM folders APPEND /*.cpp OUTPUT_VARIABLE patterns)
file(GLOB sources CONFIGURE_DEPENDS ${patterns})

add_executable(dagnet_tests ${sources})
target_include_directories(dagnet_tests PRIVATE .)
target_link_libraries(dagnet_tests PRIVATE dagnet::dagnet dagnet_options fmt::fmt)
set_target_properties(dagnet_tests PROPERTIES UNITY_BUILD ${DAGNET_UNITY} UNITY_BUILD_BATCH_SIZE 7)
# The work is done in the library, so optimising the tests would only lengthen the build.
target_compile_options(dagnet_tests PRIVATE -O0)

if(Catch2_VERSION VERSION_LESS 3)
  target_sources(dagnet_tests PRIVATE main.cpp)
  set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_link_libraries(dagnet_tests PRIVATE Catch2::Catch2)
else()
  target_link_libraries(dagnet_tests PRIVATE Catch2::Catch2WithMain)
endif()

foreach(folder IN LISTS folders)
  add_test(NAME ${folder} COMMAND dagnet_tests [${folder}] --warn NoAssertions)
endforeach()

# These run the program as a user does. They take python3 from the PATH, as scripts/test sets it.
foreach(folder cli outside project)
  add_test(NAME ${folder} COMMAND env DAGNET=$<TARGET_FILE:dagnet_cli> python3 -m pytest -q ${folder}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${folder} PROPERTIES TIMEOUT 3000)
endforeach()

add_subdirectory(benchmarks)
