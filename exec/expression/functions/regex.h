#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "runtime/stop_token.h"

namespace re2 {
class RE2;
}

namespace etesian::expression {

// A regular expression of XPath. One search takes time linear in the text, and cannot be stopped.
class Regex {
 public:
  // The error is kInvalidArgument for a bad pattern or bad flags, which SPARQL makes a type error,
  // and kUnimplemented for a pattern that has a meaning and cannot be run.
  static absl::StatusOr<Regex> Compile(std::string_view pattern, std::string_view flags,
                                       const StopToken& stop = {});

  // fn:matches.
  bool Matches(std::string_view text) const;

  // Appends the result of fn:replace, and stops early once `out` is longer than `limit`. Fails if
  // `replacement` is invalid, the pattern matches the empty string, or `stop` is stopped.
  bool Replace(std::string_view text, std::string_view replacement, size_t limit, std::string* out,
               const StopToken& stop = {}) const;

 private:
  bool NeedsSuffix(std::string_view text) const {
    return for_final_newline_ != nullptr && text.ends_with('\n');
  }

  std::shared_ptr<const re2::RE2> program_;
  // Null unless the pattern has anchors of lines. See kAfterFinalNewline.
  std::shared_ptr<const re2::RE2> for_final_newline_;
  std::vector<std::string> required_;  // Text that every match holds. Seeking it is far quicker.
  bool any_case_ = false;              // The flag "i".
  bool verbatim_ = false;              // The flag "q".
  bool matches_empty_ = false;
};

// Remembers recent results of Regex::Compile.
class RegexCache {
 public:
  // The result lasts until the next call.
  const absl::StatusOr<Regex>& Get(std::string_view pattern, std::string_view flags,
                                   const StopToken& stop);

 private:
  std::map<std::string, absl::StatusOr<Regex>> entries_;
  // The latest, which most calls ask for again.
  std::string pattern_;
  std::string flags_;
  const absl::StatusOr<Regex>* latest_ = nullptr;
};

}  // namespace etesian::expression
