#include "store/terms/namespace_table.h"

#include <algorithm>
#include <array>
#include <functional>

namespace etesian {
namespace {

constexpr size_t kShortestNamespace = 10;
constexpr size_t kLongestNamespace = 256;

// The longest proper beginning that ends in a delimiter, or nothing if that is too short.
std::string_view ParentOf(std::string_view text) {
  for (size_t size = std::min(text.size(), kLongestNamespace + 1); size-- > kShortestNamespace;) {
    const char last = text[size - 1];
    if (last == '/' || last == '#' || last == ':' || last == '=') return text.substr(0, size);
  }
  return {};
}

}  // namespace

uint32_t NamespaceTable::Choose(std::string_view iri, TextArena* arena) {
  std::string_view beginning = ParentOf(iri);
  if (last_ != 0 && (*this)[last_] == beginning) return last_;
  std::array<std::string_view, 4> unknown;
  size_t count = 0;
  for (last_ = 0; !beginning.empty() && count < unknown.size(); beginning = ParentOf(beginning)) {
    if (const auto found = numbers_.find(beginning); found != numbers_.end()) {
      last_ = found->second;
      break;
    }
    unknown[count++] = beginning;
  }
  const size_t saved = last_ != 0 ? beginning.size() : 0;
  for (size_t i = 0; i < count && size() < UINT32_MAX; ++i) {
    if (!HasPaidOff(unknown[i], unknown[i].size() - saved)) continue;
    last_ = texts_.Append(arena->Copy(unknown[i])) + 1;
    numbers_.emplace((*this)[last_], last_);
    break;
  }
  return last_;
}

bool NamespaceTable::HasPaidOff(std::string_view beginning, size_t saving) {
  constexpr size_t kCandidates = 1 << 12;
  // Several times what an entry takes, as the IRIs so far gain nothing.
  constexpr size_t kWorthAnEntry = 400;
  candidates_.resize(kCandidates);
  const size_t hash = std::hash<std::string_view>()(beginning);
  Candidate& candidate = candidates_[hash % kCandidates];
  const auto fingerprint = static_cast<uint16_t>(hash / kCandidates);
  if (candidate.fingerprint != fingerprint) candidate = {fingerprint};
  candidate.saving += saving;
  if (candidate.saving < kWorthAnEntry) return false;
  candidate = {};
  return true;
}

void NamespaceTable::Truncate(size_t size) {
  if (size == texts_.size()) return;
  for (size_t i = size; i < texts_.size(); ++i) numbers_.erase(texts_[i]);
  if (numbers_.size() < numbers_.capacity() / 4) numbers_.rehash(0);
  texts_.Truncate(size);
  last_ = 0;
}

size_t NamespaceTable::bytes() const {
  return size() * sizeof(std::string_view) +
         numbers_.capacity() * sizeof(decltype(numbers_)::value_type);
}

}  // namespace etesian
