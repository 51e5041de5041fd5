#include "exec/expression/accumulator.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "exec/expression/term_queues.h"
#include "rdf/xsd/key_bytes.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

using expression::Value;
using xsd::Number;

class Count final : public Accumulator {
 public:
  void Resize(size_t count) override { counts_.resize(count); }

  absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) override {
    for (size_t i = 0; i < groups.size(); ++i)
      counts_[groups[i]] += values.empty() || values[i].bound() ? 1 : 0;
    return absl::OkStatus();
  }

  absl::Status AddRuns(std::span<const uint32_t> groups, std::span<const uint32_t> starts,
                       std::span<const Id> values) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      const uint32_t rows = starts[i + 1] - starts[i];
      counts_[groups[i]] +=
          rows -
          (values.empty() ? 0 : std::ranges::count(values.subspan(starts[i], rows), Id::None()));
    }
    return absl::OkStatus();
  }

  absl::Status Finish(size_t first, std::span<Id> out) override {
    for (size_t i = 0; i < out.size(); ++i) out[i] = Id::Integer(counts_[first + i]);
    return absl::OkStatus();
  }

 private:
  std::vector<int64_t> counts_;
};

class Sample final : public Accumulator {
 public:
  void Resize(size_t count) override { samples_.resize(count, Id::None()); }

  absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      if (!samples_[groups[i]].bound()) samples_[groups[i]] = values[i];
    }
    return absl::OkStatus();
  }

  absl::Status Finish(size_t first, std::span<Id> out) override {
    std::copy_n(samples_.begin() + first, out.size(), out.begin());
    return absl::OkStatus();
  }

 private:
  std::vector<Id> samples_;
};

// An accumulator that needs the terms of some of its values. `Derived` has these members:
//
//   bool AddId(uint32_t group, Id id);              False if the id does not suffice.
//   void AddValue(uint32_t group, const Value&);    Is then called with the value.
//   Value Result(size_t group);
//   Id ResultId(size_t group);                      Optional: unbound if Result has to tell.
template <typename Derived>
class Resolving : public Accumulator {
 public:
  explicit Resolving(TermResolver* terms) : terms_(terms) {}

  absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) final {
    resolved_.Clear();
    waiting_.clear();
    for (size_t i = 0; i < groups.size(); ++i) {
      if (!derived().AddId(groups[i], values[i])) {
        waiting_.emplace_back(groups[i], resolved_.Request(values[i]));
      }
    }
    RETURN_IF_ERROR(resolved_.Resolve(terms_));
    for (const auto& [group, slot] : waiting_) derived().AddValue(group, resolved_[slot]);
    return CheckMemory();
  }

  absl::Status Finish(size_t first, std::span<Id> out) final {
    for (size_t i = 0; i < out.size(); ++i) {
      out[i] = derived().ResultId(first + i);
      if (!out[i].bound()) results_.Store(derived().Result(first + i), &out[i]);
    }
    return results_.Flush(terms_);
  }

  static Id ResultId(size_t /*group*/) { return Id::None(); }

 private:
  Derived& derived() { return static_cast<Derived&>(*this); }

  TermResolver* terms_;
  expression::ResolveQueue resolved_;
  std::vector<std::pair<uint32_t, uint32_t>> waiting_;  // A group, and a slot of `resolved_`.
  expression::InternQueue results_;
};

// SUM and AVG. Integers and decimals are summed exactly, apart from the floating-point values.
class Sum final : public Resolving<Sum> {
 public:
  Sum(bool average, TermResolver* terms) : Resolving(terms), average_(average) {}

  void Resize(size_t count) override { groups_.resize(count); }

  bool AddId(uint32_t group, Id id) {
    Group& state = groups_[group];
    ++state.count;
    if (id.kind() == IdKind::kInteger) {
      state.inlined += id.integer();
      return true;
    }
    if (kNumberKinds.Has(id.kind())) {
      AddNumber(group, Value::FromId(id).number());
      return true;
    }
    state.failed = state.failed || id.inlined() || id.term_kind() != TermKind::kLiteral;
    if (state.failed || parsed_.empty() || ParsedFor(id).first != id) return state.failed;
    AddNumber(group, &ParsedFor(id).second);
    return true;
  }

  void AddValue(uint32_t group, const Value& value) {
    AddNumber(group, value.number());
    if (value.number() == nullptr) return;
    constexpr size_t kLeastParsed = 1 << 10;
    if (++misses_ >= std::max(kLeastParsed, parsed_.size()) && 4 * parsed_.size() <= most_parsed_) {
      parsed_.assign(std::max(4 * kLeastParsed, 4 * parsed_.size()), {Id::None(), Number()});
      misses_ = 0;
    }
    if (!parsed_.empty()) ParsedFor(value.id) = {value.id, *value.number()};
  }

  void AddNumber(uint32_t group, const Number* number) {
    if (others_.size() <= group) others_.resize(groups_.size());
    Others& others = others_[group];
    if (number != nullptr && number->floating()) {
      others.floating += number->ToDouble();
      others.type = std::max(others.type, number->type());
      return;
    }
    const std::optional<Number> sum =
        number != nullptr ? others.exact.Apply(xsd::Arithmetic::kAdd, *number) : std::nullopt;
    if (sum) {
      others.exact = *sum;
    } else {
      groups_[group].failed = true;
    }
  }

  Id ResultId(size_t group) const {
    const Group& state = groups_[group];
    const bool is_plain = !average_ && !state.failed && group >= others_.size() &&
                          state.inlined >= Id::kMinInteger && state.inlined <= Id::kMaxInteger;
    return is_plain ? Id::Integer(static_cast<int64_t>(state.inlined)) : Id::None();
  }

  Value Result(size_t group) const {
    const Group& state = groups_[group];
    if (state.failed) return Value::Error();
    // No count of 60-bit integers that fits 64 bits adds up to 38 digits.
    std::optional<Number> sum =
        Number(xsd::NumberType::kInteger, *xsd::Decimal::FromInteger(state.inlined));
    if (group < others_.size()) {
      const Others& others = others_[group];
      sum = sum->Apply(xsd::Arithmetic::kAdd, others.exact);
      if (sum && others.type >= xsd::NumberType::kFloat) {
        sum = Number::Floating(others.type, sum->ToDouble() + others.floating);
      }
    }
    if (sum && average_ && state.count > 0) {
      sum = sum->Apply(xsd::Arithmetic::kDivide, Number::Integer(state.count));
    }
    return Value::Number(sum);
  }

 private:
  struct Group {
    xsd::Int128 inlined = 0;
    int64_t count = 0;
    bool failed = false;
  };

  // The sums of the values that are not inlined integers.
  struct Others {
    Number exact;
    double floating = 0;
    xsd::NumberType type = xsd::NumberType::kInteger;  // The widest in `floating`.
  };

  using Parsed = std::pair<Id, Number>;

  Parsed& ParsedFor(Id id) { return parsed_[Mix(id.bits()) & (parsed_.size() - 1)]; }

  // Numbers of the dictionary that it has met, by hash of id. It grows while it keeps missing.
  std::vector<Parsed> parsed_;
  const size_t most_parsed_ = BufferBytes(4 << 20, /*share=*/256) / sizeof(Parsed);
  size_t misses_ = 0;

  bool average_;
  std::vector<Group> groups_;
  std::vector<Others> others_;  // Grows only when needed.
};

// MIN and MAX, in the order of ORDER BY.
class Extreme final : public Resolving<Extreme> {
 public:
  Extreme(bool maximum, TermResolver* terms) : Resolving(terms), maximum_(maximum) {}

  void Resize(size_t count) override { inlined_.resize(count, Id::None()); }

  // Ids decide among the values of the kind that a group meets first, unless they tie.
  bool AddId(uint32_t group, Id id) {
    Id& best = inlined_[group];
    if (id.is_value() &&
        (!best.bound() || (id.kind() == best.kind() && id.rank() != best.rank()))) {
      if (!best.bound() || Better(id, best)) best = id;
      return true;
    }
    return !id.bound() || id == best || (group < others_.size() && others_[group].id == id);
  }

  void AddValue(uint32_t group, const Value& value) {
    if (others_.size() <= group) others_.resize(inlined_.size());
    Other& best = others_[group];
    if (Beats(value.term, best)) {
      best.id = value.id;
      best.key = key_;
    }
  }

  Value Result(size_t group) {
    Id best = inlined_[group];
    if (group < others_.size()) {
      char buffer[kMaxInlinedText];
      if (!best.bound() || !Beats(InlinedTerm(best, buffer), others_[group])) {
        best = others_[group].id;
      }
    }
    return Value::FromId(best);
  }

 private:
  // The best of the values that ids did not decide.
  struct Other {
    Id id = Id::None();
    std::string key;
  };

  template <typename T>
  bool Better(const T& a, const T& b) const {
    return maximum_ ? a > b : a < b;
  }

  // If it does, it leaves its key in `key_`. Spelling decides between terms of equal value, so that
  // the result does not depend on the order of the rows.
  bool Beats(const TermView& term, const Other& other) {
    if (other.id.bound() &&
        QuickOrder(term, other.key) ==
            (maximum_ ? std::strong_ordering::less : std::strong_ordering::greater))
      return false;
    key_.clear();
    AppendSortKey(term, &key_);
    if (term.datatype.starts_with(vocabulary::kXsd)) {
      xsd::AppendTextKey(term.text, &key_);
      key_ += term.datatype.substr(vocabulary::kXsd.size());
    } else if (term.kind == TermKind::kTriple) {
      key_ += term.text;
    }
    return !other.id.bound() || Better(key_, other.key);
  }

  bool maximum_;
  std::vector<Id> inlined_;
  std::vector<Other> others_;  // Grows only when needed.
  std::string key_;
};

class GroupConcat final : public Resolving<GroupConcat> {
 public:
  GroupConcat(std::string separator, TermResolver* terms)
      : Resolving(terms), separator_(std::move(separator)) {}

  void Resize(size_t count) override { groups_.resize(count); }

  bool AddId(uint32_t group, Id id) {
    Group& state = groups_[group];
    state.failed = state.failed || !id.bound() || id.term_kind() == TermKind::kBlank ||
                   id.term_kind() == TermKind::kTriple;
    return state.failed;
  }

  void AddValue(uint32_t group, const Value& value) {
    if (OutOfMemory()) return;
    Group& state = groups_[group];
    if (std::exchange(state.started, true)) state.text += separator_;
    state.text += value.term.text;
    text_bytes_ += separator_.size() + value.term.text.size();
  }

  size_t text_bytes() const override { return 2 * text_bytes_; }  // With room to grow.

  Value Result(size_t group) const {
    return groups_[group].failed ? Value::Error() : Value::String(groups_[group].text);
  }

 private:
  struct Group {
    std::string text;
    bool started = false;
    bool failed = false;
  };

  std::string separator_;
  size_t text_bytes_ = 0;
  std::vector<Group> groups_;
};

}  // namespace

absl::Status Accumulator::AddRuns(std::span<const uint32_t> groups,
                                  std::span<const uint32_t> starts, std::span<const Id> values) {
  group_of_value_.clear();
  for (size_t i = 0; i < groups.size(); ++i) group_of_value_.resize(starts[i + 1], groups[i]);
  return Add(group_of_value_, values);
}

std::unique_ptr<Accumulator> Accumulator::Create(sparql::AggregateFunction function,
                                                 std::string separator, TermResolver* terms) {
  using enum sparql::AggregateFunction;
  switch (function) {
    case kCount:
      return std::make_unique<Count>();
    case kSample:
      return std::make_unique<Sample>();
    case kSum:
    case kAvg:
      return std::make_unique<Sum>(function == kAvg, terms);
    case kMin:
    case kMax:
      return std::make_unique<Extreme>(function == kMax, terms);
    case kGroupConcat:
      break;
  }
  return std::make_unique<GroupConcat>(std::move(separator), terms);
}

}  // namespace etesian
