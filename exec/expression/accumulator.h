#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "rdf/term_resolver.h"
#include "sparql/expression.h"

namespace etesian {

// The running value of one aggregate for many groups. One accumulator serves one thread.
//
// An unbound value is skipped by COUNT, MIN, MAX and SAMPLE, and makes SUM, AVG and GROUP_CONCAT
// unbound, as a value of the wrong type does. So partial results combine by aggregating them again.
// DISTINCT is the caller's work.
class Accumulator {
 public:
  static std::unique_ptr<Accumulator> Create(sparql::AggregateFunction function,
                                             std::string separator, TermResolver* terms);

  virtual ~Accumulator() = default;

  // Makes groups 0 to count - 1 exist. The count never falls.
  virtual void Resize(size_t count) = 0;

  // Adds values[i] to group groups[i]. COUNT may be given no values, and then counts rows.
  virtual absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) = 0;

  // Likewise adds the values from starts[i] up to starts[i + 1] to group groups[i].
  virtual absl::Status AddRuns(std::span<const uint32_t> groups, std::span<const uint32_t> starts,
                               std::span<const Id> values);

  // The memory of text that it has put together.
  virtual size_t text_bytes() const { return 0; }

  // Writes the results of groups `first`, `first` + 1 and so on to `out`.
  virtual absl::Status Finish(size_t first, std::span<Id> out) = 0;

 private:
  std::vector<uint32_t> group_of_value_;
};

}  // namespace etesian
