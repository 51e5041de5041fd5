# These tests check deploy/. They use the programs that scripts/test leaves in build/tools.
find_package(Python3 REQUIRED COMPONENTS Interpreter)

file(GLOB scripts CONFIGURE_DEPENDS *_test.py)
foreach(script ${scripts})
  cmake_path(GET script STEM stem)
  string(REGEX REPLACE "(.*)_test" "deploy_\\1" name ${stem})
  add_test(NAME ${name} COMMAND Python3::Interpreter -B ${script} --verbose
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT ETESIAN_BUILD=${PROJECT_BINARY_DIR}
    SKIP_REGULAR_EXPRESSION "\nOK \\(skipped"
    TIMEOUT 900)
endforeach()
