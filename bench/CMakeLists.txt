# Not part of the default build: scripts/bench asks for them.
add_executable(generate_lubm EXCLUDE_FROM_ALL generate_lubm.cc)
target_link_libraries(generate_lubm PRIVATE absl::strings)
add_executable(parse_with_serd EXCLUDE_FROM_ALL parse_with_serd.cc)
target_link_libraries(parse_with_serd PRIVATE PkgConfig::serd Threads::Threads)
add_library(slow_sync MODULE EXCLUDE_FROM_ALL slow_sync.cc)
