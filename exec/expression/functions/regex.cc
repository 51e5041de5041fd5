#include "exec/expression/functions/regex.h"

#include <re2/re2.h>

#include <algorithm>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "exec/expression/functions/regex_syntax.h"
#include "rdf/term.h"
#include "rdf/text_search.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::expression {
namespace {

// A budget for the program and its automaton. Each Unicode class, such as \w, takes some 20 KB.
constexpr int64_t kMaxProgramBytes = 32 << 20;

bool IsValidReplacement(std::string_view replacement) {
  for (size_t i = 0; i < replacement.size(); ++i) {
    const char next = i + 1 < replacement.size() ? replacement[i + 1] : '\0';
    if (replacement[i] == '$' && !absl::ascii_isdigit(next)) return false;
    if (replacement[i] == '\\') {
      if (next != '\\' && next != '$') return false;
      ++i;
    }
  }
  return true;
}

void AppendReplacement(std::string_view replacement, std::span<const re2::StringPiece> groups,
                       size_t limit, std::string* out) {
  for (size_t i = 0; i < replacement.size() && out->size() <= limit && !OutOfMemory(); ++i) {
    if (replacement[i] != '$') {
      *out += replacement[replacement[i] == '\\' ? ++i : i];
      continue;
    }
    // A further digit is part of the number only while that names a group, or is below ten.
    size_t group = replacement[++i] - '0';
    for (; i + 1 < replacement.size() && absl::ascii_isdigit(replacement[i + 1]); ++i) {
      const size_t longer = group * 10 + (replacement[i + 1] - '0');
      if (longer >= groups.size() && longer > 9) break;
      group = longer;
    }
    if (group < groups.size()) out->append(groups[group].begin(), groups[group].end());
  }
}

// The runs of plain characters before the first group or escape, in a pattern without alternatives.
std::vector<std::string> RequiredText(std::string_view pattern, std::string_view flags) {
  constexpr size_t kShortest = 3;
  constexpr size_t kMostRuns = 16;  // Each costs a pass over the text.
  if (flags.find_first_of("xq") != std::string_view::npos ||
      pattern.find('|') != std::string_view::npos)
    return {};
  pattern = pattern.substr(0, pattern.find_first_of("(\\"));
  // In any case, these also match characters beyond ASCII.
  const std::string_view unsure = flags.find('i') != std::string_view::npos ? "IKSiks" : "";
  std::vector<std::string> runs(1);
  int classes = 0;  // The number of open classes. They nest where one is subtracted.
  bool counting = false;
  for (const char c : pattern) {
    // What precedes these may be absent.
    if ((c == '?' || c == '*' || c == '{') && !runs.back().empty()) runs.back().pop_back();
    classes += c == '[' ? 1 : c == ']' && classes > 0 ? -1 : 0;
    if (classes == 0 && (c == '{' || c == '}')) counting = c == '{';
    const bool plain =
        absl::ascii_isalnum(c) || std::string_view(" @_:/,#=").find(c) != std::string_view::npos;
    if (plain && classes == 0 && !counting && unsure.find(c) == std::string_view::npos) {
      runs.back() += c;
    } else {
      runs.emplace_back();
    }
  }
  std::erase_if(runs, [](const std::string& run) { return run.size() < kShortest; });
  runs.resize(std::min(runs.size(), kMostRuns));
  return runs;
}

absl::Status Refusal(std::string_view pattern, absl::string_view cause) {
  constexpr size_t kMaxShown = 200;
  return absl::UnimplementedError(absl::StrCat("the regular expression ",
                                               pattern.size() <= kMaxShown
                                                   ? ToNTriples(TermView::String(pattern))
                                                   : absl::StrCat("of ", pattern.size(), " bytes"),
                                               " is not supported: ", cause));
}

absl::StatusOr<std::shared_ptr<const RE2>> ProgramOf(const absl::StatusOr<std::string>& translated,
                                                     std::string_view pattern) {
  if (absl::IsUnimplemented(translated.status())) {
    return Refusal(pattern, translated.status().message());
  }
  if (!translated.ok()) return translated.status();
  RE2::Options options;
  options.set_log_errors(false);
  options.set_max_mem(kMaxProgramBytes);
  auto program = std::make_shared<const RE2>(*translated, options);
  if (program->ok()) return program;
  return Refusal(pattern, program->error_code() == RE2::ErrorRepeatSize
                              ? "it counts more than 1000 repetitions"
                              : "it is too large");
}

}  // namespace

absl::StatusOr<Regex> Regex::Compile(std::string_view pattern, std::string_view flags,
                                     const StopToken& stop) {
  Regex regex;
  ASSIGN_OR_RETURN(regex.program_, ProgramOf(TranslateRegex(pattern, flags, stop), pattern));
  regex.verbatim_ = flags.find('q') != std::string_view::npos;
  if (!regex.verbatim_ && flags.find('m') != std::string_view::npos &&
      pattern.find_first_of("^$") != std::string_view::npos) {
    ASSIGN_OR_RETURN(regex.for_final_newline_,
                     ProgramOf(TranslateRegexForFinalNewline(pattern, flags, stop), pattern));
  }
  regex.required_ = RequiredText(pattern, flags);
  regex.any_case_ = flags.find('i') != std::string_view::npos;
  regex.matches_empty_ = regex.Matches("");
  return regex;
}

bool Regex::Matches(std::string_view text) const {
  const auto is_there = [&](const std::string& run) {
    return any_case_ ? MayHaveInAnyCase(text, run) : FindText(text, run) != std::string_view::npos;
  };
  if (!std::ranges::all_of(required_, is_there)) return false;
  if (!NeedsSuffix(text)) return RE2::PartialMatch(text, *program_);
  return RE2::PartialMatch(std::string(text).append(kAfterFinalNewline), *for_final_newline_);
}

bool Regex::Replace(std::string_view text, std::string_view replacement, size_t limit,
                    std::string* out, const StopToken& stop) const {
  if (matches_empty_ || !(verbatim_ || IsValidReplacement(replacement))) return false;
  const bool uses_groups = !verbatim_ && replacement.find('$') != std::string_view::npos;
  const bool suffixed = NeedsSuffix(text);
  const std::string copy = suffixed ? std::string(text).append(kAfterFinalNewline) : "";
  const std::string_view searched = suffixed ? copy : text;
  text = searched.substr(0, text.size());
  const RE2& program = suffixed ? *for_final_newline_ : *program_;
  const size_t extra = suffixed ? 1 : 0;
  absl::InlinedVector<re2::StringPiece, 10> found(
      extra + (uses_groups ? program_->NumberOfCapturingGroups() + 1 : 1));
  const std::span<re2::StringPiece> groups = std::span(found).subspan(extra);
  size_t done = 0;
  // No match is empty: an anchor that holds anywhere holds in the empty string too.
  while (out->size() <= limit && program.Match(searched, done, searched.size(), RE2::UNANCHORED,
                                               found.data(), found.size())) {
    // Each search may read to the end of the text, so that all of them take quadratic time.
    if (stop.stopped() || OutOfMemory()) return false;
    for (re2::StringPiece& group : groups) {
      const char* end = text.data() + text.size();
      if (suffixed && !group.empty() && group.end() > end) group.remove_suffix(group.end() - end);
    }
    const size_t start = groups[0].data() - text.data();
    out->append(text.substr(done, start - done));
    if (verbatim_) {
      out->append(replacement);
    } else {
      AppendReplacement(replacement, groups, limit, out);
    }
    done = start + groups[0].size();
  }
  out->append(text.substr(done));
  return true;
}

const absl::StatusOr<Regex>& RegexCache::Get(std::string_view pattern, std::string_view flags,
                                             const StopToken& stop) {
  constexpr size_t kMaxEntries = 256;
  if (latest_ != nullptr && pattern == pattern_ && flags == flags_) return *latest_;
  pattern_ = pattern;
  flags_ = flags;
  const std::string key = absl::StrCat(flags.size(), ":", flags_, pattern_);
  auto found = entries_.find(key);
  if (found == entries_.end()) {
    if (entries_.size() == kMaxEntries) entries_.clear();
    found = entries_.emplace(key, Regex::Compile(pattern, flags, stop)).first;
  }
  return *(latest_ = &found->second);
}

}  // namespace etesian::expression
