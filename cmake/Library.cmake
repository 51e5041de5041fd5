# Lets `target` and its dependents include "<folder>/…" without seeing the rest of the source tree.
# An include against the order of the folders therefore fails to compile.
function(etesian_expose_folder target folder)
  set(root ${PROJECT_BINARY_DIR}/include/${target})
  file(MAKE_DIRECTORY ${root})
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${root}/${folder} SYMBOLIC)
  target_include_directories(${target} PUBLIC ${root})
endfunction()

# Builds every source under `folder` into the library etesian_<folder>.
function(etesian_library folder)
  cmake_parse_arguments(ARG "" "" "PUBLIC;PRIVATE" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${folder}/*.cc)
  if(NOT sources)
    file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty.cc CONTENT "")
    set(sources ${PROJECT_BINARY_DIR}/empty.cc)
  endif()
  add_library(etesian_${folder} STATIC ${sources})
  etesian_expose_folder(etesian_${folder} ${folder})
  target_link_libraries(etesian_${folder} PUBLIC ${ARG_PUBLIC} Threads::Threads
                        PRIVATE ${ARG_PRIVATE})
endfunction()
