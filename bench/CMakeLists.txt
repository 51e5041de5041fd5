# Not part of the default build: scripts/bench asks for it.
add_executable(generate_lubm EXCLUDE_FROM_ALL generate_lubm.cc)
target_link_libraries(generate_lubm PRIVATE absl::strings)
