# Bundles the console, for cli/ to build into the program. It sets console_files to the folder of the
# results, and console_outputs to their paths.
find_program(NPM_PROGRAM npm)
if(NOT ETESIAN_CONSOLE)
  return()
elseif(NOT NPM_PROGRAM)
  message(WARNING "npm was not found, so the program is built without its console")
  return()
endif()

set(here ${CMAKE_CURRENT_BINARY_DIR})
set(files ${here}/bundle)
set(outputs ${files}/index.html ${files}/console.js ${files}/console.css)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*)

add_custom_command(
  OUTPUT ${here}/installed
  COMMAND ${CMAKE_COMMAND} -E copy package.json package-lock.json ${here}
  COMMAND ${NPM_PROGRAM} ci --prefix ${here} --omit=dev --ignore-scripts --no-audit --no-fund
          --no-update-notifier --prefer-offline --loglevel=error
  COMMAND ${CMAKE_COMMAND} -E touch ${here}/installed
  DEPENDS package.json package-lock.json
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  COMMENT "Fetching the console's packages; -DETESIAN_CONSOLE=OFF builds without them"
  VERBATIM)
add_custom_command(
  OUTPUT ${outputs}
  COMMAND ${CMAKE_COMMAND} -E env NODE_PATH=${here}/node_modules ${here}/node_modules/.bin/esbuild
          src/main.ts --bundle --minify --target=es2022 --log-level=warning
          --outfile=${files}/console.js
  COMMAND ${CMAKE_COMMAND} -E copy src/index.html ${files}
  DEPENDS ${sources} ${here}/installed
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
  COMMENT "Bundling the console"
  VERBATIM)
add_custom_target(console DEPENDS ${outputs})

set(console_files ${files} PARENT_SCOPE)
set(console_outputs ${outputs} PARENT_SCOPE)
