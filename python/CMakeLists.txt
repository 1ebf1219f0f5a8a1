# The Python package: dagnet/ as it stands, the bindings, the library and the program.
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  message(FATAL_ERROR "The Python package needs nanobind: ${Python_EXECUTABLE} -m pip install nanobind")
endif()

nanobind_add_module(dagnet_python NB_SUPPRESS_WARNINGS bindings/core.cpp)
target_link_libraries(dagnet_python PRIVATE dagnet::dagnet dagnet_options fmt::fmt)
add_dependencies(dagnet_python dagnet_modules)
set_target_properties(dagnet_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY dagnet)

if(SKBUILD)
  # A wheel cannot hold links, so the library has just the name that plug-ins look for.
  get_target_property(soversion dagnet SOVERSION)
  set_target_properties(dagnet PROPERTIES VERSION ${soversion})
  set_target_properties(dagnet_cli dagnet_python PROPERTIES INSTALL_RPATH $ORIGIN)
  install(TARGETS dagnet dagnet_cli dagnet_python
    RUNTIME DESTINATION dagnet LIBRARY DESTINATION dagnet NAMELINK_SKIP)
else()
  # With this folder on PYTHONPATH, the package runs from the checkout.
  set(package ${CMAKE_CURRENT_BINARY_DIR}/dagnet)
  file(MAKE_DIRECTORY ${package})
  file(GLOB entries RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/dagnet CONFIGURE_DEPENDS dagnet/*)
  list(REMOVE_ITEM entries __pycache__)
  foreach(entry IN LISTS entries)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/dagnet/${entry} ${package}/${entry} SYMBOLIC)
  endforeach()
  file(CREATE_LINK ${PROJECT_BINARY_DIR}/dagnet ${package}/dagnet SYMBOLIC)
endif()
