#pragma once

#include <array>
#include <atomic>
#include <compare>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "rdf/id.h"
#include "store/bytes.h"

namespace etesian {

// A quad, with its places in the order that sets are sorted by.
struct IdQuad {
  Id predicate{};
  Id subject{};
  Id object{};
  Id graph{};  // Id::None() for the default graph.

  friend auto operator<=>(const IdQuad&, const IdQuad&) = default;
};

// A sorted set of quads, at three or four bytes each. It is how the master holds quads, in memory
// and on disk alike; docs/storage.md gives the encoding. Immutable, and copies share their bytes.
class QuadSet {
 public:
  class Builder;
  class Reader;

  // The number of quads in each graph that has any.
  using GraphSizes = absl::flat_hash_map<Id, uint64_t>;

  QuadSet();

  // Sorts them, and drops repeats.
  static QuadSet Of(std::vector<IdQuad> quads);

  // From the bytes() of a set, or those of several ascending sets one after another.
  static absl::StatusOr<QuadSet> FromBytes(SharedBytes bytes);

  uint64_t size() const { return data_->quads; }
  bool empty() const { return size() == 0; }
  std::string_view bytes() const { return data_->bytes.view; }
  const GraphSizes& graphs() const { return data_->graphs; }

  uint64_t QuadsIn(Id graph) const {
    const auto found = graphs().find(graph);
    return found == graphs().end() ? 0 : found->second;
  }

  // Whether a quad of another graph than `graph` has the blank node `node`.
  bool HasOutside(Id node, Id graph) const;

  // Of its bytes, which are the same for equal sets. Only the first call reads them.
  uint64_t checksum() const;

  // The same for a set and its copies, and for no other set while one of them exists.
  const void* identity() const { return data_.get(); }

 private:
  // A place where decoding can begin, and the range of the graphs from there to the next.
  struct Fence {
    IdQuad first;
    size_t offset = 0;
    Id least_graph{};
    Id greatest_graph{};
  };

  // Ascending pairs, listed when they are first needed.
  template <typename Second>
  struct LazyPairs {
    std::once_flag once;
    std::atomic<bool> listed = false;
    std::vector<std::pair<Id, Second>> pairs;
  };

  struct Data {
    SharedBytes bytes;
    uint64_t quads = 0;
    std::vector<Fence> fences;
    GraphSizes graphs;
    // Of each graph, the fences after which it has quads. They are listed once reading single
    // graphs has passed over as much as that takes.
    mutable LazyPairs<uint32_t> fences_by_graph;
    mutable std::atomic<uint64_t> passed_over = 0;
    mutable LazyPairs<Id> graphs_by_blank;
    mutable std::atomic<uint64_t> checksum = 0;  // 0 until it is asked for.
  };

  // What one quad is encoded against.
  struct Context {
    IdQuad quad;
    std::array<uint64_t, 16> objects{};  // For each kind, the payload of its last object.

    // Returns whether the quad is a restart, which depends on none before it.
    template <typename NextNumber>
    bool Decode(NextNumber next);
  };

  void ListFencesByGraph() const;

  explicit QuadSet(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

  std::shared_ptr<const Data> data_;
};

class QuadSet::Builder {
 public:
  // Makes room for about so many.
  void Reserve(size_t quads) { bytes_.reserve(4 * quads); }

  // Quads must come in ascending order. One that equals the last is ignored.
  void Add(const IdQuad& quad);

  std::string TakeBytes() && { return std::move(bytes_); }
  QuadSet Finish() &&;

 private:
  std::string bytes_;
  Context context_;
  size_t since_restart_ = 0;
};

// Goes through a set in ascending order.
class QuadSet::Reader {
 public:
  // With `graph`, only the quads of that graph.
  explicit Reader(QuadSet set, std::optional<Id> graph = std::nullopt);

  bool done() const { return done_; }
  const IdQuad& quad() const { return context_.quad; }
  void Next();

  // Moves on to the first quad that is not below `target`, and says whether that is `target`.
  bool Seek(const IdQuad& target);

 private:
  // Decodes from this fence, or from the first later one that may have the graph.
  bool Enter(size_t fence);
  size_t FirstWithGraph(size_t fence);

  friend class QuadSet;

  QuadSet set_;
  std::optional<Id> graph_;
  size_t next_fence_ = 0;
  const char* at_ = nullptr;
  const char* stop_ = nullptr;
  uint64_t passed_over_ = 0;  // Fences and quads of other graphs, since the last Enter.
  Context context_;
  bool done_ = false;
};

}  // namespace etesian
