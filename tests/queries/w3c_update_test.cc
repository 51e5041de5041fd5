#include <string>
#include <vector>

#include "gtest/gtest.h"
#include "tests/answers/configuration.h"
#include "tests/queries/w3c_case.h"
#include "tests/support/test_data.h"

namespace etesian::test {
namespace {

std::vector<LoadSource> GraphStoreOf(const W3cManifest& manifest, const Term& node) {
  std::vector<LoadSource> sources;
  const auto add = [&](const Term& file, const std::string& graph) {
    sources.push_back({Document{file.text, ReadFile(W3cManifest::PathOf(file))}.Open(), graph});
  };
  for (const Term& file : manifest.Objects(node, "ut:data")) add(file, "");
  for (const Term& named : manifest.Objects(node, "ut:graphData")) {
    add(manifest.Object(named, "ut:graph"), manifest.Object(named, "rdfs:label").text);
  }
  return sources;
}

testing::AssertionResult UpdatePasses(const W3cManifest& manifest, const Term& test,
                                      const Configuration& configuration) {
  const Term action = manifest.Object(test, "mf:action");
  const auto cluster =
      TestCluster::Start(configuration.ToOptions(), GraphStoreOf(manifest, action)).value();
  const Term request = manifest.Object(action, "ut:request");
  const auto report =
      cluster->Write(UpdateRequest{ReadFile(W3cManifest::PathOf(request)), request.text});
  if (!report.ok()) return testing::AssertionFailure() << report.status();

  reference::Store expected;
  for (const LoadSource& source : GraphStoreOf(manifest, manifest.Object(test, "mf:result"))) {
    EXPECT_TRUE(expected.Load(*source.input, source.graph).ok());
  }
  const QueryRequest everything{
      "SELECT ?s ?p ?o ?g { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } }"};
  return Matches(AskReference(expected, everything).value(), cluster->Run(everything));
}

// The other tests of the suites are run by sparql_test, and by w3c_test.cc.
void RunUpdateSuite(const Configuration& configuration) {
  TEST_DATA_OR_SKIP(data);
  for (const auto& [path, tests] : {std::pair{"sparql11/manifest-sparql11-update.ttl", 94},
                                    std::pair{"sparql12/manifest.ttl", 3}}) {
    const W3cManifest manifest = W3cManifest::Read(data / "w3c/sparql" / path).value();
    int run = 0;
    for (const W3cManifest::Entry& entry : manifest.entries()) {
      if (entry.type != "UpdateEvaluationTest") continue;
      EXPECT_TRUE(UpdatePasses(manifest, entry.node, configuration)) << entry.id;
      ++run;
    }
    EXPECT_EQ(run, tests);
  }
}

TEST(W3cUpdate, OneEmbeddedWorker) { RunUpdateSuite({.shards = 1}); }
TEST(W3cUpdate, ThreeGrpcWorkers) { RunUpdateSuite({.shards = 3, .grpc = true}); }

}  // namespace

}  // namespace etesian::test
