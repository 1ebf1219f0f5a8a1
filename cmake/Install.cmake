# What is installed. Every header here is promised for good, so the list is short.
include(CMakePackageConfigHelpers)

set(dagnet_headers
  dagnet.hpp version.hpp base/error.hpp expr/expr.hpp expr/value.hpp network/network.hpp
  network/registry.hpp train/options.hpp train/model.hpp spec/load.hpp cli/cli.hpp cli/plugin.hpp
  nodes/builtin.hpp)
foreach(header IN LISTS dagnet_headers)
  cmake_path(GET header PARENT_PATH folder)
  file(REAL_PATH ${dagnet_include}/dagnet/${header} source)
  install(FILES ${source} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/dagnet/${folder})
endforeach()

# The program finds the library beside it, wherever the two are installed or moved.
file(RELATIVE_PATH dagnet_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(dagnet_cli PROPERTIES INSTALL_RPATH $ORIGIN/${dagnet_to_lib} EXPORT_NAME cli)
install(TARGETS dagnet dagnet_cli EXPORT dagnet)

set(dagnet_package ${CMAKE_INSTALL_LIBDIR}/cmake/dagnet)
install(EXPORT dagnet NAMESPACE dagnet:: FILE dagnetConfig.cmake DESTINATION ${dagnet_package})
write_basic_package_version_file(dagnetConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/dagnetConfigVersion.cmake DESTINATION ${dagnet_package})

install(DIRECTORY networks DESTINATION ${CMAKE_INSTALL_DATADIR}/dagnet)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The dagnet developers")
set(CPACK_PACKAGE_DESCRIPTION
  "Trains networks written in YAML, and fits Runge-Kutta methods to a differential equation.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS graphviz)
include(CPack)
