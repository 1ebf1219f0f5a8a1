# What is installed. Every header here is promised for good, so the list is short.
include(CMakePackageConfigHelpers)

set(dagnet_headers
  dagnet.hpp version.hpp base/error.hpp expr/expr.hpp expr/value.hpp network/network.hpp
  network/registry.hpp train/options.hpp train/model.hpp spec/load.hpp cli/cli.hpp cli/plugin.hpp
  nodes/builtin.hpp ode.hpp)
foreach(header IN LISTS dagnet_headers)
  cmake_path(GET header PARENT_PATH folder)
  install(FILES ${dagnet_include}/dagnet/${header}
    DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/dagnet/${folder})
endforeach()

# The program finds the library beside it, wherever the two are installed or moved.
file(RELATIVE_PATH dagnet_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(dagnet_cli PROPERTIES INSTALL_RPATH $ORIGIN/${dagnet_to_lib} EXPORT_NAME cli)
install(TARGETS dagnet dagnet_cli EXPORT dagnet)

set(dagnet_package ${CMAKE_INSTALL_LIBDIR}/cmake/dagnet)
install(EXPORT dagnet NAMESPACE dagnet:: FILE dagnetConfig.cmake DESTINATION ${dagnet_package})
write_basic_package_version_file(dagnetConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/dagnetConfigVersion.cmake DESTINATION ${dagnet_package})

add_executable(dagnet_describe framework/dagnet/cli/installer/describe.cpp)
target_link_libraries(dagnet_describe PRIVATE dagnet::dagnet dagnet_options fmt::fmt)
target_compile_options(dagnet_describe PRIVATE -O0)
add_custom_command(OUTPUT dagnet.1 dagnet.bash COMMAND dagnet_describe DEPENDS dagnet_describe)
add_custom_target(dagnet_manual DEPENDS dagnet.1 dagnet.bash)
add_dependencies(dagnet_cli dagnet_manual)
install(FILES ${PROJECT_BINARY_DIR}/dagnet.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${PROJECT_BINARY_DIR}/dagnet.bash RENAME dagnet
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

install(DIRECTORY networks DESTINATION ${CMAKE_INSTALL_DATADIR}/dagnet)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The dagnet developers")
set(CPACK_PACKAGE_DESCRIPTION
  "Trains networks written in YAML. Solves, fits and tunes differential equations.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS graphviz)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "ocl-icd-libopencl1, opencl-icd")
include(CPack)
