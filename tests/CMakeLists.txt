find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)

# Test code is not hot, and compiles in a third of the time unoptimised.
add_compile_options(-O0)

add_library(grpc_hand_overs OBJECT EXCLUDE_FROM_ALL sanitizers/grpc_hand_overs.cc)
set(slowdown 1)
if(ETESIAN_SANITIZE MATCHES thread)
  set(slowdown 8)
  set(for_sanitizer grpc_hand_overs)
  target_link_libraries(etesian PRIVATE ${for_sanitizer})
endif()
math(EXPR timeout "900 * ${slowdown}")
math(EXPR long_timeout "1500 * ${slowdown}")

# Builds tests/<folder>/ into a library of helpers that several test programs share.
function(etesian_test_library folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_library(test_${folder} STATIC ${sources})
  etesian_compile_in_units(test_${folder})
  etesian_expose_folder(test_${folder} tests)
  target_link_libraries(test_${folder} PUBLIC ${ARGN} GTest::gmock GTest::gtest)
endfunction()

# Builds tests/<folder>/ into the program <folder>_test.
function(etesian_test folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_executable(${folder}_test ${sources})
  etesian_compile_in_units(${folder}_test)
  target_link_libraries(${folder}_test PRIVATE ${ARGN} test_support rapidcheck GTest::gtest_main
                        ${for_sanitizer})
  add_test(NAME ${folder} COMMAND ${folder}_test --gtest_brief=1
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${folder} PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1" TIMEOUT ${timeout})
endfunction()

# Makes the tests of `folder` that match `filter` a test of their own, to run beside the rest.
function(etesian_test_apart folder name filter)
  add_test(NAME ${folder}_${name} COMMAND ${folder}_test --gtest_brief=1 --gtest_filter=${filter}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${folder}_${name} PROPERTIES TIMEOUT ${long_timeout})
  set_property(TEST ${folder} APPEND PROPERTY ENVIRONMENT GTEST_FILTER=-${filter})
endfunction()

# Makes each NAME_test.py of the current folder the test <prefix>_NAME.
function(etesian_python_tests prefix interpreter)
  file(GLOB scripts CONFIGURE_DEPENDS *_test.py)
  foreach(script ${scripts})
    cmake_path(GET script STEM stem)
    string(REGEX REPLACE "(.*)_test" "${prefix}_\\1" name ${stem})
    add_test(NAME ${name} COMMAND ${interpreter} -B ${script} --verbose
             WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(${name} PROPERTIES
      ENVIRONMENT "ETESIAN_BUILD=${PROJECT_BINARY_DIR};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/cli"
      SKIP_REGULAR_EXPRESSION "\nOK \\(skipped"
      TIMEOUT ${timeout})
  endforeach()
endfunction()

etesian_test_library(support etesian_rdf)
# The oracle links no part of the engine above the parser, and so cannot include one.
etesian_test_library(reference etesian_sparql test_support)
target_link_libraries(test_reference
  PRIVATE Boost::headers ICU::uc ICU::i18n OpenSSL::Crypto PkgConfig::libre2)
etesian_test_library(harness etesian_api test_support spdlog::spdlog)
etesian_test_library(answers test_harness test_reference)

# The oracle is nested loops, and would take most of the tests' time unoptimised.
target_compile_options(test_reference PRIVATE -O1)

etesian_test(runtime etesian_runtime)
etesian_test(rdf etesian_rdf LibArchive::LibArchive)
etesian_test(sparql etesian_sparql)
etesian_test(index etesian_index)
etesian_test(store etesian_store)
etesian_test(optimizer etesian_optimizer etesian_store)
etesian_test(exec etesian_exec)
etesian_test(worker etesian_worker)
etesian_test(master test_harness Boost::json CURL::libcurl ZLIB::ZLIB)
etesian_test(api test_harness Boost::json CURL::libcurl ZLIB::ZLIB)
etesian_test(client etesian_client test_harness)
etesian_test(queries test_answers Boost::json)
etesian_test_apart(queries differential Differential.*)
etesian_test(methods test_harness Boost::json)
etesian_test(dataflow test_answers Boost::json)

# What `scripts/sanitize --core` builds and runs. queries_core repeats a part of queries_test, so it
# runs only when ctest is given the configuration "core".
set(core runtime rdf sparql index store optimizer exec worker)
add_test(NAME queries_core CONFIGURATIONS core WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
         COMMAND queries_test --gtest_brief=1
                 --gtest_filter=*Cases*:Differential.BasicGraphPatterns:Differential.WholeAlgebra)
set_tests_properties(queries_core PROPERTIES TIMEOUT ${timeout})
set_tests_properties(${core} queries_core PROPERTIES LABELS core)
list(TRANSFORM core APPEND _test)
add_custom_target(core_tests)
add_dependencies(core_tests ${core} queries_test)

add_subdirectory(cli)
add_subdirectory(clients)
add_subdirectory(deploy)
add_subdirectory(fuzz)
