#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "rdf/term.h"

struct SerdReaderImpl;

namespace etesian::read {

// serd's reader of N-Quads, which unlike its reader of N-Triples takes no Turtle and reports a
// statement only after its dot. It knows RDF 1.1, and cannot place an error exactly.
class SerdParser {
 public:
  using Handler = std::function<void(const QuadView&)>;

  SerdParser(bool allow_graph, Handler handler)
      : allow_graph_(allow_graph), handler_(std::move(handler)) {}

  // Parses up to a NUL, and returns whether all was valid. The handler gets the statements before
  // the first fault.
  bool Parse(const char* text);

 private:
  struct Free {
    void operator()(SerdReaderImpl* reader) const;
  };

  void Renew();

  const bool allow_graph_;
  const Handler handler_;
  std::unique_ptr<SerdReaderImpl, Free> reader_;
  int uses_left_ = 0;
  bool failed_ = false;
};

}  // namespace etesian::read
