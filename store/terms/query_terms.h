#pragma once

#include <memory>
#include <span>
#include <utility>

#include "absl/status/status.h"
#include "rdf/term_resolver.h"
#include "runtime/memory/pool.h"
#include "store/terms/dictionary.h"

namespace etesian {

// The terms of one query, on the master: those of the dictionary, and local ones for whatever else
// the query names or computes. It is the only source of the query's local ids, so that equal terms
// get equal ids on every worker.
class QueryTerms final : public TermResolver {
 public:
  // Terms beyond `watermark` are taken to be absent, so that one which a writer adds meanwhile does
  // not come to have two ids. If the dictionary is damaged, the calls that can fail do.
  QueryTerms(std::shared_ptr<const Dictionary> stored, Dictionary::Watermark watermark,
             PoolPtr memory = nullptr)
      : stored_(std::move(stored)), watermark_(watermark), memory_(std::move(memory)) {
    stored_->Check(CheckLevel::kQuick).IgnoreError();
  }

  explicit QueryTerms(const std::shared_ptr<const Dictionary>& stored)
      : QueryTerms(stored, stored->watermark()) {}

  Id Intern(const TermView& term);

  absl::Status Resolve(std::span<const Id> ids, TermColumn* out) override;
  absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) override;
  void FormsOf(std::span<const Id> ids, Id* out) const override { stored_->FormsOf(ids, out); }

 private:
  static constexpr size_t kTermsAtOnce = 128;

  void InternSome(std::span<const TermView> terms, std::span<Id> out);

  std::shared_ptr<const Dictionary> stored_;
  const Dictionary::Watermark watermark_;
  const PoolPtr memory_;  // The query's, whichever thread a worker's call arrives on.
  Dictionary local_{Dictionary::Scope::kLocal};
};

}  // namespace etesian
