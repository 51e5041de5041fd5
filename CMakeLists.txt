cmake_minimum_required(VERSION 3.25)
project(Etesian VERSION 0.1.0 LANGUAGES C CXX)

option(ETESIAN_TESTS "Build the tests" ON)
option(ETESIAN_CONSOLE "Build the console into the program, if npm is there" ON)
option(ETESIAN_WERROR "Treat warnings as errors" OFF)
option(ETESIAN_UNITY "Compile neighbouring sources together" ON)
set(ETESIAN_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Library.cmake)

# In order of dependence: a folder sees only the headers of the libraries that it names.
etesian_library(runtime
  PUBLIC absl::status absl::statusor absl::strings absl::str_format absl::flat_hash_map
         absl::flat_hash_set absl::inlined_vector absl::int128 absl::synchronization absl::time
  PRIVATE spdlog::spdlog Boost::json)
etesian_library(rdf
  PUBLIC etesian_runtime
  PRIVATE PkgConfig::serd LibArchive::LibArchive EXPAT::EXPAT ICU::uc ICU::i18n Boost::json
          ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA PkgConfig::zstd)
etesian_library(sparql PUBLIC etesian_rdf)
etesian_library(dataflow PUBLIC etesian_sparql)
etesian_library(index PUBLIC etesian_rdf PRIVATE PkgConfig::hwy)
# Highway includes this file again for each instruction set.
set_source_files_properties(index/kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
etesian_library(store PUBLIC etesian_index PRIVATE PkgConfig::xxhash PkgConfig::hwy)
etesian_library(plan PUBLIC etesian_sparql etesian_index)
etesian_library(optimizer PUBLIC etesian_plan)
etesian_library(exec
  PUBLIC etesian_plan
  PRIVATE PkgConfig::hwy PkgConfig::libre2 ICU::uc ICU::i18n OpenSSL::Crypto PkgConfig::zstd)
add_subdirectory(proto)
etesian_library(transport
  PUBLIC etesian_exec etesian_store
  PRIVATE etesian_proto gRPC::grpc++_reflection ZLIB::ZLIB)
etesian_library(worker
  PUBLIC etesian_transport
  PRIVATE etesian_proto prometheus-cpp::core Boost::json)
etesian_library(master
  PUBLIC etesian_worker etesian_optimizer etesian_dataflow
  PRIVATE etesian_proto prometheus-cpp::core Boost::json ZLIB::ZLIB CURL::libcurl ICU::uc
          PkgConfig::brotlidec)
# A test program defines it anew, and the compiler must not see through that.
set_source_files_properties(master/leadership/fencing.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(master/federation/service_client.cc PROPERTIES
  COMPILE_DEFINITIONS ETESIAN_VERSION="${PROJECT_VERSION}")
etesian_library(api PUBLIC etesian_master PRIVATE etesian_proto Boost::json Boost::url OpenSSL::SSL)
etesian_library(client PUBLIC absl::status absl::statusor PRIVATE etesian_proto absl::strings)
add_library(Etesian::client ALIAS etesian_client)

add_subdirectory(web)
add_subdirectory(cli)
add_subdirectory(bench)
add_subdirectory(examples)
include(cmake/Install.cmake)

if(ETESIAN_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
