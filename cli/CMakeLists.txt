file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(etesian_cli STATIC ${sources})
etesian_compile_in_units(etesian_cli)
etesian_expose_folder(etesian_cli cli)
target_link_libraries(etesian_cli PUBLIC etesian_master etesian_client PRIVATE Boost::json)

file(GLOB flag_sources CONFIGURE_DEPENDS flags/*.cc)
add_executable(etesian ${flag_sources})
etesian_compile_in_units(etesian)
set_target_properties(etesian PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
# First, so that it takes the place of malloc. The sanitizers bring their own allocator.
if(NOT ETESIAN_SANITIZE)
  target_link_libraries(etesian PRIVATE mimalloc)
endif()
target_link_libraries(etesian PRIVATE etesian_cli CLI11::CLI11)
# Parsing flags takes no time, and optimising CLI11 takes much.
target_compile_options(etesian PRIVATE -O0)
target_compile_definitions(etesian PRIVATE ETESIAN_VERSION="${PROJECT_VERSION}")
