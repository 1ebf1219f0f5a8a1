# The peers are built for this very processor, which is their best ordinary form.
find_package(Ceres QUIET)
if(Ceres_FOUND AND Sleef_FOUND)
  add_executable(dagnet_kernels EXCLUDE_FROM_ALL kernels.cpp dagnet_side.cpp ceres_side.cpp hand_side.cpp)
  target_link_libraries(dagnet_kernels PRIVATE dagnet::dagnet Ceres::ceres Sleef::Sleef fmt::fmt)
  target_compile_options(dagnet_kernels PRIVATE -Wall -Wextra $<$<BOOL:${DAGNET_WERROR}>:-Werror>)
  set_source_files_properties(ceres_side.cpp hand_side.cpp PROPERTIES
    COMPILE_OPTIONS "-O3;-march=native;-fno-math-errno;-ffp-contract=fast")
endif()

# Debian's SUNDIALS is compiled without optimisation, so scripts/benchmark puts another one here.
set(sundials ${PROJECT_BINARY_DIR}/sundials)
if(EXISTS ${sundials}/include/cvode)
  add_executable(dagnet_stiff_sides EXCLUDE_FROM_ALL stiff_sides.cpp)
  target_link_libraries(dagnet_stiff_sides PRIVATE dagnet::dagnet ${sundials}/lib/libsundials_cvode.so fmt::fmt)
  target_include_directories(dagnet_stiff_sides SYSTEM PRIVATE ${sundials}/include)
  target_compile_options(dagnet_stiff_sides PRIVATE -O3 -Wall -Wextra $<$<BOOL:${DAGNET_WERROR}>:-Werror>)
endif()

add_executable(dagnet_fit_side EXCLUDE_FROM_ALL fit_side.cpp)
target_link_libraries(dagnet_fit_side PRIVATE dagnet::dagnet dagnet_options fmt::fmt)

add_executable(dagnet_members_side EXCLUDE_FROM_ALL members_side.cpp)
target_link_libraries(dagnet_members_side PRIVATE dagnet::dagnet dagnet_options fmt::fmt)

add_executable(dagnet_gradient_side EXCLUDE_FROM_ALL gradient_side.cpp)
target_link_libraries(dagnet_gradient_side PRIVATE dagnet::dagnet dagnet_options fmt::fmt)
