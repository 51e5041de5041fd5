#pragma once

#include <memory>
#include <span>

#include "rdf/term_resolver.h"
#include "store/dictionary.h"

namespace etesian {

// The terms of one query, on the master: those of the dictionary, and local ones for whatever else
// the query names or computes. It is the only source of the query's local ids, so that equal terms
// get equal ids on every worker.
class QueryTerms final : public TermResolver {
 public:
  explicit QueryTerms(std::shared_ptr<const Dictionary> stored) : stored_(std::move(stored)) {}

  Id Intern(const TermView& term);

  absl::Status Resolve(std::span<const Id> ids, TermColumn* out) override;
  absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) override;

 private:
  std::shared_ptr<const Dictionary> stored_;
  Dictionary local_{Dictionary::Scope::kLocal};
};

}  // namespace etesian
