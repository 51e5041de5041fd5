#include "cli/progress.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/text.h"

namespace etesian::cli {

uint64_t BytesIn(const std::vector<std::string>& files) {
  uint64_t total = 0;
  for (const std::string& file : files) {
    std::error_code error;
    const uint64_t size = std::filesystem::file_size(file, error);
    if (!error) total += size;
  }
  return total;
}

Progress::Progress(uint64_t total) : shown_(isatty(STDERR_FILENO) != 0), total_(total) {}

Progress::~Progress() { Say(""); }

void Progress::Say(std::string_view state) const {
  if (shown_) std::cerr << "\r\033[K" << state << std::flush;
}

void Progress::Add(uint64_t bytes) {
  constexpr size_t kBarWidth = 24;
  constexpr std::chrono::milliseconds kInterval(100);
  done_ += bytes;
  if (!shown_ || Clock::now() - drawn_ < kInterval) return;
  drawn_ = Clock::now();
  const double rate =
      done_ / std::max(0.05, std::chrono::duration<double>(drawn_ - start_).count());
  if (total_ == 0 || done_ == 0) return Say(absl::StrCat(Bytes(done_), "  ", Bytes(rate), "/s"));
  const double share = std::min(1.0, static_cast<double>(done_) / total_);
  const auto filled = static_cast<size_t>(share * kBarWidth);
  Say(absl::StrFormat("[%s%s] %3.0f%%  %s  %s/s  %.0f s left", std::string(filled, '#'),
                      std::string(kBarWidth - filled, ' '), 100 * share, Bytes(done_), Bytes(rate),
                      (1 - share) * total_ / rate));
}

}  // namespace etesian::cli
