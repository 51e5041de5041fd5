#include "store/load/statement_encoder.h"

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>

#include "rdf/triple_term.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "store/checksum.h"

namespace etesian {
namespace {

// Few enough that the table and the text stay in the processor's cache.
constexpr size_t kQuadsPerFlush = 1 << 13;
constexpr size_t kMostTextPerFlush = 4 << 20;
constexpr size_t kSlots = 8 * kQuadsPerFlush;

}  // namespace

// A label that this or another store has given stands for its number. Any other gets a number from
// its hash, far above those and above the ones that CONSTRUCT makes up.
Id BlankNodes::Named(std::string_view label) {
  constexpr uint64_t kCounted = uint64_t{1} << 47;
  constexpr int kHashBits = 58;
  const std::optional<Id> id = InlineId(TermView::Blank(label));
  if (id && id->payload() >> kHashBits != 0) return *id;
  if (!id || id->payload() >= std::max(kCounted, next_number_.load()))
    return {IdKind::kBlank, uint64_t{1} << kHashBits | Checksum::Of(label) >> (64 - kHashBits)};
  uint64_t next = next_number_;
  while (next <= id->payload() && !next_number_.compare_exchange_weak(next, id->payload() + 1))
    continue;
  return *id;
}

Id BlankNodes::Of(uint64_t document, std::string_view label) {
  if (scope_ == Labels::kOfStore) return Named(label);
  const MutexLock lock(mutex_);
  auto found = numbers_.find(std::pair(document, label));
  if (found == numbers_.end()) {
    const StoredDataScope stored;
    found = numbers_.emplace(std::pair(document, labels_.Copy(label)), next_number_++).first;
  }
  return {IdKind::kBlank, found->second};
}

StatementEncoder::StatementEncoder(InternTerms intern, BlankNodes* blanks, Consumer consumer)
    : intern_(std::move(intern)),
      blanks_(blanks),
      consumer_(std::move(consumer)),
      most_text_(BufferBytes(kMostTextPerFlush, /*share=*/64)),
      slots_(kSlots) {}

void StatementEncoder::BeginPart(uint64_t document, std::string_view graph) {
  document_ = document;
  graph_ = Id::None();
  const TermView name = TermView::Iri(graph);
  if (!graph.empty()) intern_({&name, 1}, std::array{Dictionary::Hash(name)}, {&graph_, 1});
}

void StatementEncoder::Add(const QuadView& quad) {
  // Most files list a subject's statements together.
  const Id previous = quads_.empty() ? Id::None() : quads_.back()[0];
  const bool same_subject =
      previous.kind() == IdKind::kLocalIri && terms_[previous.payload()] == quad.subject;
  quads_.push_back({same_subject ? previous : Provisional(quad.subject),
                    Provisional(quad.predicate), Provisional(quad.object),
                    quad.graph.kind == TermKind::kNone ? graph_ : Provisional(quad.graph)});
  if (quads_.size() == kQuadsPerFlush || text_bytes_ >= most_text_) Flush();
}

Id StatementEncoder::Provisional(const TermView& term) {
  if (term.kind == TermKind::kBlank) {
    auto found = label_positions_.find(term.text);
    if (found == label_positions_.end()) {
      labels_.push_back(text_.Copy(term.text));
      text_bytes_ += term.text.size();
      found = label_positions_.emplace(labels_.back(), labels_.size() - 1).first;
    }
    return {IdKind::kLocalBlank, found->second};
  }
  if (!term.datatype.empty()) {
    if (const std::optional<Id> id = InlineId(term)) return *id;
  }
  if (term.kind != TermKind::kTriple || !HasBlankNode(term)) return Collect(term);
  return Collect(Relabelled(term, [this](std::string_view label) {
                   return LabelOf(blanks_->Of(document_, label));
                 }).view());
}

Id StatementEncoder::Collect(const TermView& term) {
  const uint64_t hash = Dictionary::Hash(term);
  size_t at = hash % kSlots;
  while (slots_[at] != 0 && (hashes_[slots_[at] - 1] != hash || terms_[slots_[at] - 1] != term)) {
    at = (at + 1) % kSlots;
  }
  if (slots_[at] == 0) {
    terms_.push_back(text_.Copy(term));
    text_bytes_ += term.text.size() + term.datatype.size();
    hashes_.push_back(hash);
    slots_[at] = terms_.size();
  }
  return {IdKind::kLocalIri, slots_[at] - 1};
}

void StatementEncoder::Flush() {
  if (quads_.empty()) return;
  std::vector<Id> term_ids(terms_.size());
  intern_(terms_, hashes_, term_ids);
  std::vector<Id> blank_ids;
  blank_ids.reserve(labels_.size());
  for (const std::string_view label : labels_) blank_ids.push_back(blanks_->Of(document_, label));
  for (Quad& quad : quads_) {
    for (Id& id : quad) {
      if (id.local()) id = (id.kind() == IdKind::kLocalBlank ? blank_ids : term_ids)[id.payload()];
    }
  }
  consumer_(quads_);

  quads_.clear();
  terms_.clear();
  hashes_.clear();
  labels_.clear();
  label_positions_.clear();
  text_.Clear();
  text_bytes_ = 0;
  std::fill(slots_.begin(), slots_.end(), 0);
}

}  // namespace etesian
