#include "rdf/read/turtle/serd_parser.h"

#include <serd/serd.h>

#include <string_view>

#include "rdf/language.h"

namespace etesian::read {
namespace {

// serd keeps a few nodes of every statement on its stack until the reader is freed.
constexpr int kUsesOfOneReader = 128;

std::string_view TextOf(const SerdNode* node) {
  if (node == nullptr) return {};
  return {reinterpret_cast<const char*>(node->buf), node->n_bytes};
}

TermView NodeTerm(const SerdNode* node) {
  if (node == nullptr) return {};
  return {node->type == SERD_BLANK ? TermKind::kBlank : TermKind::kIri, TextOf(node)};
}

bool IsPrefixedName(const SerdNode* node) { return node != nullptr && node->type == SERD_CURIE; }

}  // namespace

void SerdParser::Free::operator()(SerdReaderImpl* reader) const { serd_reader_free(reader); }

void SerdParser::Renew() {
  const auto on_statement = [](void* self, SerdStatementFlags, const SerdNode* graph,
                               const SerdNode* subject, const SerdNode* predicate,
                               const SerdNode* object, const SerdNode* datatype,
                               const SerdNode* language) {
    auto& parser = *static_cast<SerdParser*>(self);
    // serd accepts these, and goes on after some of the errors that it reports.
    parser.failed_ |= IsPrefixedName(subject) || IsPrefixedName(object) ||
                      IsPrefixedName(datatype) || (graph != nullptr && !parser.allow_graph_) ||
                      (language != nullptr && !IsLanguageTag(TextOf(language)));
    if (parser.failed_) return SERD_ERR_BAD_SYNTAX;
    parser.handler_({NodeTerm(subject), NodeTerm(predicate),
                     object->type != SERD_LITERAL ? NodeTerm(object)
                     : language == nullptr ? TermView::Typed(TextOf(object), TextOf(datatype))
                                           : TermView::Tagged(TextOf(object), TextOf(language)),
                     NodeTerm(graph)});
    return SERD_SUCCESS;
  };
  const auto on_error = [](void* self, const SerdError*) {
    static_cast<SerdParser*>(self)->failed_ = true;
    return SERD_SUCCESS;
  };
  reader_.reset(
      serd_reader_new(SERD_NQUADS, this, nullptr, nullptr, nullptr, on_statement, nullptr));
  serd_reader_set_strict(reader_.get(), true);
  serd_reader_set_error_sink(reader_.get(), on_error, this);
  uses_left_ = kUsesOfOneReader;
}

bool SerdParser::Parse(const char* text) {
  if (uses_left_ == 0) Renew();
  --uses_left_;
  failed_ = false;
  const SerdStatus status =
      serd_reader_read_string(reader_.get(), reinterpret_cast<const uint8_t*>(text));
  return status == SERD_SUCCESS && !failed_;
}

}  // namespace etesian::read
