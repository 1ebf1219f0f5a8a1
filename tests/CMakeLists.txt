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
function(dagnet_add_pytest name)
  add_test(NAME ${name} COMMAND env DAGNET=$<TARGET_FILE:dagnet_cli> ${ARGN}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  # They are the longest, so they start first.
  set_tests_properties(${name} PROPERTIES TIMEOUT 3000 COST 100)
endfunction()

set(pytest PYTHONPATH=${PROJECT_BINARY_DIR}/python python3 -m pytest -q)
if(DAGNET_SANITIZE)
  # Training at full length would take an hour here, and shows a sanitizer nothing new.
  list(APPEND pytest -m "not full_length")
  dagnet_add_pytest(readers ${pytest} cli/test_file_forms.py cli/test_tables.py cli/test_yaml_text.py)
else()
  dagnet_add_pytest(project ${pytest} project)
endif()
# In two parts, so that they keep two cores busy.
dagnet_add_pytest(cli_a_to_q ${pytest} cli "--ignore-glob=*/test_[r-z]*")
dagnet_add_pytest(cli_r_to_z ${pytest} cli "--ignore-glob=*/test_[a-q]*")
dagnet_add_pytest(outside ${pytest} outside)
if(DAGNET_PYTHON AND NOT DAGNET_SANITIZE)
  dagnet_add_pytest(python ${pytest} python)
endif()

if(DAGNET_SANITIZE MATCHES fuzzer)
  add_executable(dagnet_fuzz fuzz/mutations.cpp fuzz/targets.cpp)
  add_dependencies(dagnet_fuzz dagnet_modules)
  target_link_libraries(dagnet_fuzz PRIVATE dagnet::dagnet dagnet_options fmt::fmt)
  target_link_options(dagnet_fuzz PRIVATE -fsanitize=fuzzer)
  foreach(target formula spec csv table method checkpoint result blocks reactions records petab sbml)
    add_test(NAME fuzz_${target} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/fuzz/run ${target} -seed=1 -runs=2000)
  endforeach()
endif()

add_subdirectory(benchmarks)
