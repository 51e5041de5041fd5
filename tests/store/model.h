#pragma once

#include <ostream>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "store/transaction.h"

namespace etesian::test {

using Lines = std::set<std::string>;

// The whole content of a store.
struct Model {
  Lines head;
  std::vector<std::pair<std::string, Lines>> versions;

  friend bool operator==(const Model&, const Model&) = default;
  friend void PrintTo(const Model& model, std::ostream* out) {
    *out << model.head.size() << " quads";
    for (const auto& [name, lines] : model.versions) *out << ", " << name << " of " << lines.size();
  }
};

Model ContentOf(const Store& store);

// Reads lines of N-Quads.
absl::StatusOr<QuadSet> Parse(const Lines& lines, Transaction& transaction);

// One transaction, which deletes and then inserts, and may name a version.
absl::StatusOr<CommitReport> Commit(Store& store, const Lines& deleted, const Lines& inserted,
                                    const std::string& version = "");

}  // namespace etesian::test
