#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "optimizer/cost/snapshot_facts.h"
#include "optimizer/logical/lower.h"
#include "runtime/stop_token.h"

// The rewrite phase: rules that turn a logical plan into a better one with the same result.
namespace etesian::logical {

std::vector<std::string_view> RuleNames();

// Some rules, as a bit for each position in RuleNames.
using RuleSet = uint32_t;

bool IsOn(std::string_view rule, RuleSet switched_off);

struct RewriteOptions {
  std::span<const Var> result;  // The columns that are read.
  std::span<const SnapshotFacts> sources;
  RuleSet switched_off = 0;
  StopToken stop;
};

// Applies the rules that always pay, until none does. `terms` has the query's constants.
absl::Status Rewrite(const RewriteOptions& options, TermResolver& terms, LoweredQuery* query);

// Applies the rules that may pay, each as a Choice for the planner to price.
void AddChoices(const RewriteOptions& options, LoweredQuery* query);

}  // namespace etesian::logical
