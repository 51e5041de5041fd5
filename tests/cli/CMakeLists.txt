# These tests drive the real program, as processes on loopback.
etesian_python_tests(cli Python3::Interpreter)

# The same program, but for a leader that goes on without its lease.
add_executable(etesian_unfenced without_fencing.cc $<TARGET_OBJECTS:etesian>)
get_target_property(libraries etesian LINK_LIBRARIES)
target_link_libraries(etesian_unfenced PRIVATE ${libraries})
