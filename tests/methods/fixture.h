#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "boost/json/value.hpp"
#include "gtest/gtest.h"
#include "tests/harness/test_cluster.h"

namespace etesian::test {

// For tests of how an answer is reached: placement, supersteps, skew and sharing.
class MethodTest : public testing::Test {
 protected:
  static constexpr const char* kPrefix = "PREFIX : <http://example.org/> ";

  void Start(const MasterOptions& options, const std::string& triples);
  void Update(const std::string& update);

  // The text of the first column's terms, sorted.
  std::vector<std::string> Column(const std::string& query, const std::string& planner = "");
  int64_t Count(const std::string& pattern, const std::string& planner = "");
  boost::json::object Analyze(const std::string& query, const std::string& planner = "");

  // The steps of an explanation that have `value` for `key`.
  static std::vector<boost::json::object> StepsWith(const boost::json::object& plan,
                                                    const char* key, const char* value);

  std::unique_ptr<TestCluster> cluster_;
};

}  // namespace etesian::test
