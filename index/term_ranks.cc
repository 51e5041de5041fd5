#include "index/term_ranks.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <deque>
#include <string>
#include <string_view>
#include <utility>

#include "index/kernels.h"
#include "rdf/text_search.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// A radix sort from the front. It passes over what the texts of a group share, and sorts them by
// their next bytes as integers, so a text is read a few times and not once for each comparison.
// IRIs and strings are sorted where they lie, and only other terms get a key.
class TermSorter {
 public:
  TermSorter(std::span<const Id> ids, AppendKey append_key, RanksWanted wanted, TermResolver& terms,
             const StopToken& stop)
      : ids_(ids), append_key_(append_key), wanted_(wanted), terms_(terms), stop_(stop) {}

  absl::StatusOr<std::vector<uint32_t>> Run() && {
    RETURN_IF_ERROR(Resolve());
    ranks_.resize(ids_.size());
    // At first they are told apart by the first byte of their keys.
    if (std::ranges::any_of(items_, [&](const Edge& item) { return item.key != items_[0].key; }))
      SortEdges(items_);
    Split({0, items_.size()}, 0);
    for (size_t work = 0; !open_.empty();) {
      const Group group = open_.back();
      open_.pop_back();
      Refine(group);
      constexpr size_t kWorkPerStopCheck = 1 << 14;
      work += group.end - group.begin;
      if (work < kWorkPerStopCheck) continue;
      work = 0;
      RETURN_IF_ERROR(stop_.Check());
    }
    RETURN_IF_ERROR(RankByWholeKeys());
    return std::move(ranks_);
  }

 private:
  // An item's 128 bits are so many bytes of text, a byte for how many there are, and its number.
  static constexpr size_t kBytesAtOnce = 11;
  static constexpr size_t kIdsPerResolve = 1 << 14;

  // Items whose texts agree before `depth`.
  struct Group {
    size_t begin = 0;
    size_t end = 0;
    size_t depth = 0;
  };

  static uint32_t NumberOf(const Edge& item) { return item.value.bits(); }

  absl::Status Resolve() {
    texts_.reserve(ids_.size());
    items_.reserve(ids_.size());
    TermColumn column;
    std::string key;
    for (size_t begin = 0; begin < ids_.size(); begin += kIdsPerResolve) {
      RETURN_IF_ERROR(terms_.Resolve(
          ids_.subspan(begin, std::min(kIdsPerResolve, ids_.size() - begin)), &column));
      bool uses_its_text = false;
      for (const TermView& term : column.terms) {
        std::optional<char> rank = append_key_ == AppendSortKey ? RankOfText(term) : std::nullopt;
        uses_its_text |= rank.has_value();
        if (rank) {
          texts_.push_back(term.text);
        } else {
          key.clear();
          append_key_(term, &key);
          rank = key[0];
          texts_.push_back(keys_.Copy(std::string_view(key).substr(1)));
        }
        items_.push_back({.value = Id::FromBits(items_.size()),
                          .key = Id::FromBits(static_cast<uint8_t>(*rank))});
      }
      if (uses_its_text) resolved_.push_back(std::exchange(column.arena, {}));
      RETURN_IF_ERROR(stop_.Check());
    }
    return absl::OkStatus();
  }

  void Refine(const Group& group) {
    constexpr size_t kAhead = 16;
    const std::span<Edge> items = std::span(items_).subspan(group.begin, group.end - group.begin);
    const auto rest_of = [&](size_t i, size_t depth) {
      if (i + 2 * kAhead < items.size()) {
        __builtin_prefetch(&texts_[NumberOf(items[i + 2 * kAhead])]);
        __builtin_prefetch(texts_[NumberOf(items[i + kAhead])].data() + depth);
      }
      return texts_[NumberOf(items[i])].substr(depth);
    };
    std::string_view shared = rest_of(0, group.depth);
    for (size_t i = 1; i < items.size() && !shared.empty(); ++i)
      shared = shared.substr(0, CommonPrefix(shared, rest_of(i, group.depth)));
    const size_t depth = group.depth + shared.size();
    for (size_t i = 0; i < items.size(); ++i) {
      const std::string_view rest = rest_of(i, depth);
      std::array<char, kBytesAtOnce + 1> bytes{};
      if (rest.size() > kBytesAtOnce) {
        std::memcpy(bytes.data(), rest.data(), bytes.size());
      } else {
        std::ranges::copy(rest, bytes.begin());
      }
      bytes.back() = static_cast<char>(std::min(rest.size(), kBytesAtOnce + 1));
      uint64_t high = 0;
      uint32_t low = 0;
      std::memcpy(&high, bytes.data(), sizeof high);
      std::memcpy(&low, bytes.data() + sizeof high, sizeof low);
      items[i] = {
          .value = Id::FromBits(uint64_t{__builtin_bswap32(low)} << 32 | NumberOf(items[i])),
          .key = Id::FromBits(__builtin_bswap64(high))};
    }
    SortEdges(items);
    Split(group, depth + kBytesAtOnce);
  }

  // Ranks each run of items that tie so far, and has it refined from `depth` on if that is wanted.
  void Split(const Group& group, size_t depth) {
    const auto bytes_of = [&](size_t i) {
      return std::pair(items_[i].key, items_[i].value.bits() >> 32);
    };
    for (size_t begin = group.begin, end = begin; begin < group.end; begin = end) {
      for (; end < group.end && bytes_of(end) == bytes_of(begin); ++end)
        ranks_[NumberOf(items_[end])] = begin;
      const size_t before = wanted_.last ? items_.size() - end : begin;
      if (end - begin == 1 || (wanted_.limit && before >= *wanted_.limit)) continue;
      const bool ended = depth > 0 && (bytes_of(begin).second & 0xFF) <= kBytesAtOnce;
      if (!ended) {
        open_.push_back({begin, end, depth});
      } else if (!ids_[NumberOf(items_[begin])].inlined()) {
        same_text_.push_back({begin, end});
      }
    }
  }

  // Strings with the same text differ in their language.
  absl::Status RankByWholeKeys() {
    std::vector<Id> ids;
    for (const Group& group : same_text_) {
      for (size_t i = group.begin; i < group.end; ++i) ids.push_back(ids_[NumberOf(items_[i])]);
    }
    TermColumn column;
    size_t next = 0;
    std::vector<std::pair<std::string, uint32_t>> keys;
    for (const Group& group : same_text_) {
      keys.clear();
      for (size_t i = group.begin; i < group.end; ++i, ++next) {
        if (next % kIdsPerResolve == 0) {
          RETURN_IF_ERROR(stop_.Check());
          RETURN_IF_ERROR(terms_.Resolve(
              std::span(ids).subspan(next, std::min(kIdsPerResolve, ids.size() - next)), &column));
        }
        append_key_(column.terms[next % kIdsPerResolve],
                    &keys.emplace_back("", NumberOf(items_[i])).first);
      }
      std::ranges::sort(keys);
      for (size_t i = 1; i < keys.size(); ++i) {
        ranks_[keys[i].second] =
            keys[i].first == keys[i - 1].first ? ranks_[keys[i - 1].second] : group.begin + i;
      }
    }
    return absl::OkStatus();
  }

  const std::span<const Id> ids_;
  const AppendKey append_key_;
  const RanksWanted wanted_;
  TermResolver& terms_;
  const StopToken& stop_;
  std::deque<TextArena> resolved_;
  TextArena keys_;
  std::vector<std::string_view> texts_;  // By number.
  std::vector<Edge> items_;
  std::vector<Group> open_;
  std::vector<Group> same_text_;
  std::vector<uint32_t> ranks_;
};

}  // namespace

absl::StatusOr<std::vector<uint32_t>> RankTerms(std::span<const Id> ids, AppendKey append_key,
                                                RanksWanted wanted, TermResolver& terms,
                                                const StopToken& stop) {
  return TermSorter(ids, append_key, wanted, terms, stop).Run();
}

}  // namespace etesian
