#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

namespace etesian::cli {

// Reads what is typed at a terminal, with editing across lines and a history that lasts.
class LineEditor {
 public:
  // Whether Enter ends the input, or begins another line of it. `pasted` says that more is waiting.
  using IsWhole = std::function<bool(const std::string& text, bool pasted)>;

  // An empty `history_file` keeps none. There is one editor at a time.
  static std::unique_ptr<LineEditor> Open(std::string history_file, IsWhole is_whole);
  virtual ~LineEditor() = default;

  // Empty after Ctrl-C, and nothing after Ctrl-D.
  virtual std::optional<std::string> Read() = 0;
};

}  // namespace etesian::cli
