# Generated code lands in the build tree, and is included as "proto/<name>.pb.h".
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
file(GLOB definitions CONFIGURE_DEPENDS *.proto)

set(sources)
foreach(definition ${definitions})
  cmake_path(GET definition STEM name)
  set(stem ${generated}/proto/${name})
  add_custom_command(
    OUTPUT ${stem}.pb.cc ${stem}.pb.h ${stem}.grpc.pb.cc ${stem}.grpc.pb.h
    COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --cpp_out ${generated} --grpc_out ${generated}
            --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> ${definition}
    DEPENDS ${definitions})
  list(APPEND sources ${stem}.pb.cc)
  file(STRINGS ${definition} services REGEX "^service ")
  if(services)
    list(APPEND sources ${stem}.grpc.pb.cc)
  endif()
endforeach()

add_library(etesian_proto STATIC ${sources})
target_include_directories(etesian_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
target_link_libraries(etesian_proto PUBLIC gRPC::grpc++ protobuf::libprotobuf)
