# These tests drive the program with other people's clients, a browser among them, and install it.
# They use the npm packages that scripts/test leaves in build/clients.

# Debian's modules are visible only to Debian's interpreter.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
etesian_python_tests(clients ${SYSTEM_PYTHON})

if(TARGET console)
  add_test(NAME clients_console COMMAND node --test-reporter=spec console_test.js
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(clients_console PROPERTIES
    ENVIRONMENT "ETESIAN_BUILD=${PROJECT_BINARY_DIR};NODE_PATH=${PROJECT_BINARY_DIR}/clients/node_modules"
    TIMEOUT 900)
endif()
