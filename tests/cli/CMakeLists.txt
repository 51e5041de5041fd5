# These tests drive the real program, as processes on loopback.
etesian_python_tests(cli Python3::Interpreter)
