#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "rdf/read/input.h"
#include "rdf/text_arena.h"
#include "runtime/mutex.h"
#include "store/terms/dictionary.h"

namespace etesian {

// As Dictionary::InternAll. Thread-safe.
using InternTerms =
    std::function<void(std::span<const TermView>, std::span<const uint64_t>, std::span<Id>)>;

// Numbers the blank nodes of a load. Thread-safe.
class BlankNodes {
 public:
  enum class Labels : uint8_t {
    kOfDocument,  // A label means a new node, and the same one within a document only.
    kOfStore,     // As in RDF Patch, it means the same node in every request.
  };

  BlankNodes(std::atomic<uint64_t>& next_number, Labels labels)
      : next_number_(next_number), scope_(labels) {}

  Id Of(uint64_t document, std::string_view label);

 private:
  Id Named(std::string_view label);

  std::atomic<uint64_t>& next_number_;
  const Labels scope_;
  Mutex mutex_;
  TextArena labels_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<std::pair<uint64_t, std::string_view>, uint64_t> numbers_
      ABSL_GUARDED_BY(mutex_);
};

// Turns the statements that one thread parses into ids. Statements repeat their terms heavily, so
// it collects some thousands, and takes only their distinct terms to the shared dictionary.
class StatementEncoder final : public QuadSink {
 public:
  using Quad = std::array<Id, 4>;  // Subject, predicate, object and graph.
  using Consumer = std::function<void(std::span<const Quad>)>;

  StatementEncoder(InternTerms intern, BlankNodes* blanks, Consumer consumer);

  // Sets the scope of blank node labels, and the graph of the statements that name none.
  void BeginPart(uint64_t document, std::string_view graph);
  void Add(const QuadView& quad) override;

  // Passes on the statements collected so far. Must follow each part.
  void Flush();

 private:
  // An inlined id, or a local id whose payload is a position in terms_ or labels_.
  Id Provisional(const TermView& term);
  Id Collect(const TermView& term);

  const InternTerms intern_;
  BlankNodes* blanks_;
  Consumer consumer_;
  const size_t most_text_;
  uint64_t document_ = 0;
  Id graph_ = Id::None();

  std::vector<Quad> quads_;
  TextArena text_;
  size_t text_bytes_ = 0;
  std::vector<TermView> terms_;
  std::vector<uint64_t> hashes_;
  std::vector<uint32_t> slots_;  // A hash table of positions in terms_, plus one.
  absl::flat_hash_map<std::string_view, uint32_t> label_positions_;
  std::vector<std::string_view> labels_;
};

}  // namespace etesian
