file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(etesian ${sources})
etesian_compile_in_units(etesian)
etesian_expose_folder(etesian cli)
set_target_properties(etesian PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# First, so that it takes the place of malloc. The sanitizers bring their own allocator.
if(NOT ETESIAN_SANITIZE)
  target_link_libraries(etesian PRIVATE mimalloc)
endif()
target_link_libraries(etesian PRIVATE etesian_master etesian_client Boost::json CLI11::CLI11
                                      spdlog::spdlog)

# Parsing flags takes no time, and optimising CLI11 takes much.
set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS -O0
                            COMPILE_DEFINITIONS ETESIAN_VERSION="${PROJECT_VERSION}")
