# This also builds on its own, against an installed Etesian:
#
#   cmake -S examples -B /tmp/example && cmake --build /tmp/example
cmake_minimum_required(VERSION 3.25)
if(NOT TARGET Etesian::client)
  project(EtesianExample LANGUAGES C CXX)
  find_package(Etesian REQUIRED)
endif()

add_executable(client_example client.cc)
target_link_libraries(client_example PRIVATE Etesian::client)
