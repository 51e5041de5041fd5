#pragma once

#include <memory>
#include <string>

#include "rdf/format.h"
#include "rdf/write/output.h"
#include "rdf/write/result_writer.h"

namespace etesian::write {

// What the writers of statements share: it checks each row, and finds the runs of rows that have
// the same graph and subject.
class GraphWriter : public ResultWriter {
 public:
  explicit GraphWriter(RdfFormat format) : format_(format) {}

  absl::Status Write(const RowBlock& block, std::string* out) final;
  void Finish(std::string* out) final;

 protected:
  virtual void BeginDocument(Output& /*out*/) {}
  virtual void EndDocument(Output& /*out*/) {}
  virtual void BeginNamedGraph(Output& /*out*/, const TermView& /*graph*/) {}
  virtual void EndNamedGraph(Output& /*out*/) {}
  virtual absl::Status BeginSubject(Output& /*out*/, const TermView& /*subject*/) { return {}; }
  virtual void EndSubject(Output& /*out*/) {}
  virtual absl::Status Add(Output& out, const QuadView& quad) = 0;

 private:
  absl::Status Check(const QuadView& quad) const;

  // Ends the open subject, and the open graph unless it is `next_graph`, which is then begun.
  void MoveTo(Output& out, const TermView& next_graph);

  const RdfFormat format_;
  bool begun_ = false;
  Term graph_;
  Term subject_;
};

std::unique_ptr<GraphWriter> NewRdfXmlWriter();
std::unique_ptr<GraphWriter> NewJsonLdWriter();

}  // namespace etesian::write
