# These tests check deploy/. They use the programs that scripts/test leaves in build/tools.
etesian_python_tests(deploy Python3::Interpreter)
