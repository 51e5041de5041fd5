# What `cmake --install` puts in place, and the two Debian packages that CPack makes of it: the
# program, and the client library.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(made ${PROJECT_BINARY_DIR}/packaging)
add_custom_command(
  OUTPUT ${made}/etesian.1.gz ${made}/bash/etesian ${made}/etesian.fish
  COMMAND ${CMAKE_COMMAND} -E make_directory ${made}/bash
  COMMAND etesian manual | gzip -9n > ${made}/etesian.1.gz
  COMMAND etesian completion bash > ${made}/bash/etesian
  COMMAND etesian completion fish > ${made}/etesian.fish
  DEPENDS etesian)
add_custom_target(packaging ALL DEPENDS ${made}/etesian.1.gz)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME program)
set(share ${CMAKE_INSTALL_DATADIR})
install(TARGETS etesian)
install(FILES ${made}/etesian.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${made}/bash/etesian DESTINATION ${share}/bash-completion/completions)
install(FILES ${made}/etesian.fish DESTINATION ${share}/fish/vendor_completions.d)
install(FILES deploy/systemd/etesian.service DESTINATION lib/systemd/system)
install(FILES proto/etesian.proto DESTINATION ${share}/etesian)
install(FILES README.md DESTINATION ${share}/doc/etesian)
install(FILES LICENSE DESTINATION ${share}/doc/etesian RENAME copyright)
install(DIRECTORY docs examples DESTINATION ${share}/doc/etesian PATTERN __pycache__ EXCLUDE)

set(config ${CMAKE_INSTALL_LIBDIR}/cmake/Etesian)
set(headers ${CMAKE_INSTALL_INCLUDEDIR}/etesian)
set_target_properties(etesian_client PROPERTIES EXPORT_NAME client)
set_target_properties(etesian_proto PROPERTIES EXPORT_NAME proto)
target_compile_features(etesian_client INTERFACE cxx_std_20)
write_basic_package_version_file(${made}/EtesianConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS etesian_client etesian_proto EXPORT Etesian
        ARCHIVE COMPONENT library INCLUDES DESTINATION ${headers})
install(FILES client/client.h DESTINATION ${headers}/client COMPONENT library)
install(EXPORT Etesian NAMESPACE Etesian:: FILE EtesianTargets.cmake DESTINATION ${config}
        COMPONENT library)
install(FILES cmake/EtesianConfig.cmake ${made}/EtesianConfigVersion.cmake DESTINATION ${config}
        COMPONENT library)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Etesian maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "distributed in-memory SPARQL server")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_NAME etesian)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAM_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PROGRAM_DESCRIPTION "The server, its console and its command line.")
set(CPACK_DEBIAN_LIBRARY_PACKAGE_NAME libetesian-dev)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS
    "libabsl-dev, libgrpc++-dev, libprotobuf-dev, pkg-config, protobuf-compiler-grpc")
set(CPACK_DEBIAN_LIBRARY_DESCRIPTION "The C++ client library, for find_package(Etesian).")
include(CPack)
