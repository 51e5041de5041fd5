#include "cli/console/files.h"

#include <span>

#ifdef ETESIAN_CONSOLE_FILES
// The assembler takes a file in as it is, which spares the compiler a megabyte of initialisers.
#define ETESIAN_EMBED(name, file)                                                        \
  asm(".pushsection .rodata\n" #name "_begin: .incbin \"" ETESIAN_CONSOLE_FILES "/" file \
      "\"\n" #name "_end:\n.popsection");                                                \
  extern "C" [[gnu::visibility("hidden")]] const char name##_begin[], name##_end[]

ETESIAN_EMBED(console_page, "index.html");
ETESIAN_EMBED(console_script, "console.js");
ETESIAN_EMBED(console_style, "console.css");
#endif

namespace etesian::cli {

std::span<const http::ConsoleFile> ConsoleFiles() {
#ifdef ETESIAN_CONSOLE_FILES
  static const http::ConsoleFile kFiles[] = {
      {"", "text/html; charset=utf-8", {console_page_begin, console_page_end}},
      {"/console.js", "text/javascript; charset=utf-8", {console_script_begin, console_script_end}},
      {"/console.css", "text/css; charset=utf-8", {console_style_begin, console_style_end}}};
  return kFiles;
#else
  return {};
#endif
}

}  // namespace etesian::cli
