#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace etesian::cli {

// A bar on standard error, if that is a terminal. It is cleared at the end.
class Progress {
 public:
  // `total` is in bytes, and 0 if it is not known.
  explicit Progress(uint64_t total);
  Progress(const Progress&) = delete;
  ~Progress();

  void Add(uint64_t bytes);

  // Shows a word in place of the bar.
  void Say(std::string_view state) const;

 private:
  using Clock = std::chrono::steady_clock;

  const bool shown_;
  const uint64_t total_;
  const Clock::time_point start_ = Clock::now();
  Clock::time_point drawn_;
  uint64_t done_ = 0;
};

}  // namespace etesian::cli
