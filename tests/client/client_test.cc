#include "client/client.h"

#include <chrono>
#include <thread>

#include "api/rpc/client_api.h"
#include "gtest/gtest.h"
#include "rdf/triple_term.h"
#include "runtime/scheduler.h"
#include "tests/harness/fake_query_service.h"
#include "transport/network.h"

namespace etesian {
namespace {

using Record = test::FakeQueryService::Record;
using Rows = std::vector<std::vector<Term>>;
using Strings = std::vector<std::string>;

absl::StatusOr<Rows> ReadAll(client::Result& result) {
  Rows rows;
  while (true) {
    const absl::StatusOr<const client::Batch*> batch = result.Next();
    if (!batch.ok()) return batch.status();
    if (*batch == nullptr) return rows;
    for (size_t i = 0; i < (*batch)->rows; ++i) {
      rows.emplace_back();
      for (const client::Term& term : (*batch)->row(i)) {
        rows.back().emplace_back(
            TermView{static_cast<TermKind>(term.kind), term.text, term.datatype, term.language});
      }
    }
  }
}

class ClientTest : public testing::Test, wire::StreamHandler {
 protected:
  ClientTest() {
    server_ =
        wire::Network::Start({"127.0.0.1:0"}, std::array{api_.get()}, *this, scheduler_).value();
    client_ = client::Client::Connect(server_->address());
  }

  void OnEnvelope(const std::shared_ptr<wire::Stream>&, const wire::Envelope&) override {}
  void OnClosed(const std::shared_ptr<wire::Stream>&) override {}

  Scheduler scheduler_{1};
  test::FakeQueryService service_;
  const std::unique_ptr<wire::Api> api_ = MakeClientApi(&service_);
  std::unique_ptr<wire::Network> server_;
  std::unique_ptr<client::Client> client_;
};

TEST_F(ClientTest, ReturnsEveryKindOfTerm) {
  const Rows rows = {{Term(TermView::Iri("urn:a")), Term(TermView::Blank("b"))},
                     {Term(), Term(TermView::String(""))},
                     {Term(TermView::Tagged("Αιγαίο", "el")),
                      Term(TermView::Typed("01", vocabulary::kXsdInteger))},
                     {Term(TermView::String({"a\0b", 3})), Term()}};
  service_.Play({.variables = {"x", "y"}, .block = rows, .waits = true});
  const auto result = client_->Query("q").value();
  EXPECT_EQ(result->kind(), client::ResultKind::kSolutions);
  EXPECT_EQ(result->columns(), Strings({"x", "y"}));
  EXPECT_EQ(ReadAll(*result).value(), rows);
  EXPECT_EQ(result->Next().value(), nullptr);
}

TEST_F(ClientTest, ReturnsTheDirectionAndThePartsOfATripleTerm) {
  const TermView iri = TermView::Iri("urn:a");
  const Term inner = MakeTripleTerm({TermView::Blank("b"), iri, TermView::Tagged("x", "ar--rtl")});
  service_.Play({.variables = {"t"}, .block = {{MakeTripleTerm({iri, iri, inner.view()})}}});
  const auto result = client_->Query("q").value();
  const client::Term& term = result->Next().value()->row(0)[0];
  ASSERT_EQ(term.kind, client::TermKind::kTriple);
  EXPECT_EQ(term.text, R"(<<( <urn:a> <urn:a> <<( _:b <urn:a> "x"@ar--rtl )>> )>>)");
  const client::Term* parts = term.parts[2].parts;
  EXPECT_EQ(parts[0].kind, client::TermKind::kBlank);
  EXPECT_EQ(parts[2].language, "ar");
  EXPECT_EQ(parts[2].direction, "rtl");
}

TEST_F(ClientTest, ReturnsBooleansAndGraphs) {
  for (const size_t rows : {0, 1}) {
    service_.Play({.kind = ResultKind::kBoolean, .variables = {}, .block = {{}}, .blocks = rows});
    const auto result = client_->Query("q").value();
    EXPECT_EQ(result->kind(), client::ResultKind::kBoolean);
    EXPECT_EQ(ReadAll(*result).value(), Rows(rows));
  }
  const Rows triples = {std::vector(3, Term(TermView::Iri("urn:a")))};
  service_.Play({.kind = ResultKind::kGraph, .variables = {}, .block = triples});
  const auto result = client_->Query("q").value();
  EXPECT_EQ(result->kind(), client::ResultKind::kGraph);
  EXPECT_EQ(result->columns(), Strings({"subject", "predicate", "object"}));
  EXPECT_EQ(ReadAll(*result).value(), triples);
}

TEST_F(ClientTest, SplitsALargeBlockAndCarriesAHugeLiteral) {
  Rows rows(30, {Term(TermView::String(std::string(100'000, 'x')))});
  rows.push_back({Term(TermView::String(std::string(5'000'000, 'y')))});
  service_.Play({.block = rows});
  EXPECT_EQ(client_->Query("q").value()->Next().value()->rows, 11);
  EXPECT_TRUE(ReadAll(*client_->Query("q").value()).value() == rows);
}

TEST_F(ClientTest, PassesOnTheOptions) {
  ASSERT_TRUE(client_->Query("text", {"urn:base", {"urn:a"}, {"urn:b"}, "paper", 2.5}).ok());
  QueryRequest request = service_.record().request;
  EXPECT_EQ(request.text, "text");
  EXPECT_EQ(request.base_iri, "urn:base");
  ASSERT_TRUE(request.dataset);
  EXPECT_EQ(request.dataset->default_graphs, Strings({"urn:a"}));
  EXPECT_EQ(request.dataset->named_graphs, Strings({"urn:b"}));
  EXPECT_EQ(request.planner, "paper");
  EXPECT_EQ(request.timeout_seconds, 2.5);

  ASSERT_TRUE(client_->Query("text").ok());
  request = service_.record().request;
  EXPECT_FALSE(request.dataset);
  EXPECT_FALSE(request.timeout_seconds);
  EXPECT_TRUE(absl::IsInvalidArgument(client_->Query("text", {.timeout_seconds = -1}).status()));
}

TEST_F(ClientTest, ReportsErrorsBeforeAndAfterRows) {
  const absl::Status error = absl::UnimplementedError("the cause, in Ελληνικά");
  service_.Play({.refusal = error});
  EXPECT_EQ(client_->Query("q").status(), error);
  EXPECT_EQ(client_->Explain("q", false).status(), error);

  service_.Play({.ending = error});
  const auto result = client_->Query("q").value();
  EXPECT_EQ(ReadAll(*result).status(), error);
  EXPECT_EQ(result->Next().status(), error);
}

TEST_F(ClientTest, ALongErrorKeepsItsCodeAndItsStart) {
  std::string cause = "x";
  for (int i = 0; i < 50'000; ++i) cause += "é";
  service_.Play({.refusal = absl::InvalidArgumentError(cause)});
  EXPECT_EQ(client_->Query("q").status(),
            absl::InvalidArgumentError(cause.substr(0, 1999) + "..."));
}

TEST_F(ClientTest, DroppingTheResultStopsAQueryThatIsWaitingOrBusy) {
  for (const size_t blocks : {size_t{1}, SIZE_MAX}) {
    service_.Play({.blocks = blocks, .stalls = true});
    std::unique_ptr<client::Result> result = client_->Query("q").value();
    EXPECT_EQ(service_.record().open_cursors, 1);
    result.reset();
    EXPECT_TRUE(service_.Eventually([](const Record& record) { return record.open_cursors == 0; }));
  }
}

TEST_F(ClientTest, ExplainsAndReportsStatus) {
  for (const bool analyze : {false, true}) {
    EXPECT_EQ(client_->Explain("q", analyze).value(), R"({"plan":{}})");
    EXPECT_EQ(service_.record().request.mode, analyze ? QueryMode::kAnalyze : QueryMode::kExplain);
  }
  EXPECT_EQ(client_->Status().value(), R"({"ready":true})");
}

// The fake takes no notice of a timeout, and answers health checks all along.
TEST_F(ClientTest, WaitsForALiveServerUntilTheTimeout) {
  service_.Play({.blocks = 0, .stalls = true});
  const auto client = client::StoreClient::Connect(server_->address(), {.patience_seconds = 3});
  EXPECT_EQ(client->Query("q", {.timeout_seconds = 3.5}).status(),
            absl::DeadlineExceededError("the server has not finished within the timeout of 3.5 s"));
  EXPECT_TRUE(service_.Eventually([](const Record& record) { return record.open_cursors == 0; }));
}

TEST_F(ClientTest, TimeBetweenReadsDoesNotCountAgainstTheServer) {
  service_.Play({.blocks = 3});
  const auto result = client::StoreClient::Connect(server_->address(), {.patience_seconds = 3})
                          ->Query("q", {.timeout_seconds = 2})
                          .value();
  std::this_thread::sleep_for(std::chrono::seconds(3));
  EXPECT_EQ(ReadAll(*result).value().size(), 3);
}

TEST_F(ClientTest, AServerThatStopsBreaksTheResult) {
  service_.Play({.stalls = true});
  const auto result = client_->Query("q").value();
  server_->Shutdown();
  EXPECT_FALSE(ReadAll(*result).ok());
  EXPECT_FALSE(client_->Status().ok());
}

}  // namespace
}  // namespace etesian
