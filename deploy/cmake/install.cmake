# `cmake --install` gives two components. `programs` is also the .deb; `sdk` is find_package(wayfix).
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
install(TARGETS wayfix wayfix-server)
install(DIRECTORY proto/wayfix DESTINATION share/wayfix/proto FILES_MATCHING PATTERN *.proto)
install(DIRECTORY deploy/grafana deploy/prometheus DESTINATION share/wayfix)
install(FILES deploy/kubernetes/haproxy.cfg DESTINATION share/wayfix/haproxy)
install(DIRECTORY docs/ DESTINATION share/doc/wayfix)
install(FILES LICENSE DESTINATION share/doc/wayfix RENAME copyright)

foreach(header IN LISTS WAYFIX_INSTALLED_HEADERS)
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${header} DESTINATION include/wayfix/${folder} COMPONENT sdk)
endforeach()
install(DIRECTORY ${WAYFIX_FORWARDING_FOLDER}/ DESTINATION include/wayfix COMPONENT sdk)

# Installs `target`, and each of the project's libraries that it links.
function(wayfix_install_library target)
  get_target_property(installed ${target} WAYFIX_INSTALLED)
  if(installed)
    return()
  endif()
  set_target_properties(${target} PROPERTIES WAYFIX_INSTALLED ON)
  install(TARGETS ${target} EXPORT wayfix-targets COMPONENT sdk)

  get_target_property(links ${target} LINK_LIBRARIES)
  list(FILTER links INCLUDE REGEX "^wayfix_")
  foreach(link IN LISTS links)
    wayfix_install_library(${link})
  endforeach()
endfunction()

foreach(name IN ITEMS core client)
  get_target_property(target wayfix::${name} ALIASED_TARGET)
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
  wayfix_install_library(${target})
endforeach()
install(DIRECTORY ${PROJECT_BINARY_DIR}/proto/wayfix DESTINATION include COMPONENT sdk
        FILES_MATCHING PATTERN *.h)

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/wayfix)
write_basic_package_version_file(wayfix-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT wayfix-targets NAMESPACE wayfix:: DESTINATION ${config_folder} COMPONENT sdk)
install(FILES deploy/cmake/wayfix-config.cmake ${PROJECT_BINARY_DIR}/wayfix-config-version.cmake
        DESTINATION ${config_folder} COMPONENT sdk)

# These belong to the system rather than to a prefix, so only the .deb has them.
install(FILES deploy/package/server.yaml DESTINATION /etc/wayfix COMPONENT service EXCLUDE_FROM_ALL)
install(FILES deploy/package/wayfix.service DESTINATION lib/systemd/system
        COMPONENT service EXCLUDE_FROM_ALL)

# The package's architecture and dependencies come from the host's dpkg.
if(CMAKE_CROSSCOMPILING)
  return()
endif()
set(CPACK_GENERATOR DEB)
set(CPACK_COMPONENTS_ALL programs service)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_PACKAGE_CONTACT "The wayfix project")
set(CPACK_PACKAGE_DESCRIPTION
    "Vehicles stream point clouds and IMU samples over gRPC, and get poses back.
This package holds the server with its dashboard, and the wayfix command.")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${PROJECT_SOURCE_DIR}/deploy/package/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
