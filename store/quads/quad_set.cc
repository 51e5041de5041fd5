#include "store/quads/quad_set.h"

#include <algorithm>
#include <array>
#include <bit>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/memory/pool.h"
#include "store/checksum.h"

namespace etesian {
namespace {

// The two low bits of a quad's first number. The rest is the distance from the last subject.
constexpr uint64_t kRestartBit = 1;
constexpr uint64_t kNewGraphBit = 2;

constexpr size_t kQuadsPerRestart = 256;
constexpr size_t kLeastQuadsPerFence = 64;
constexpr int kIdKindBits = 64 - Id::kPayloadBits;

// With the kind in the low bits, a small payload is a small number.
uint64_t Compact(Id id) { return std::rotl(id.bits(), kIdKindBits); }
Id Expand(uint64_t number) { return Id::FromBits(std::rotr(number, kIdKindBits)); }

}  // namespace

template <typename NextNumber>
bool QuadSet::Context::Decode(NextNumber next) {
  const uint64_t head = next();
  if ((head & kRestartBit) != 0) {
    *this = {};
    quad.predicate = Expand(next());
    quad.subject = Expand(next());
  } else {
    quad.subject = Id::FromBits(quad.subject.bits() + (head >> 2));
  }
  if ((head & kNewGraphBit) != 0) quad.graph = Expand(next());
  const uint64_t object = next();
  const IdKind kind = (object & 1) != 0 ? static_cast<IdKind>(next() & 15) : quad.object.kind();
  uint64_t& payload = objects[static_cast<size_t>(kind) & 15];
  payload += (object >> 2) ^ -(object >> 1 & 1);
  quad.object = Id(kind, payload);
  return (head & kRestartBit) != 0;
}

void QuadSet::Builder::Add(const IdQuad& quad) {
  IdQuad& last = context_.quad;
  if (quad == last) return;
  const bool restart = ++since_restart_ == kQuadsPerRestart || quad.predicate != last.predicate ||
                       quad.subject.kind() != last.subject.kind();
  if (restart) {
    context_ = {};
    since_restart_ = 0;
  }
  const bool new_graph = quad.graph != last.graph;
  std::array<char, 6 * kMaxVarintBytes> buffer;
  const uint64_t step = restart ? kRestartBit : (quad.subject.bits() - last.subject.bits()) << 2;
  char* end = PutVarint(step | (new_graph ? kNewGraphBit : 0), buffer.data());
  if (restart) end = PutVarint(Compact(quad.subject), PutVarint(Compact(quad.predicate), end));
  if (new_graph) end = PutVarint(Compact(quad.graph), end);

  const auto kind = static_cast<size_t>(quad.object.kind());
  const uint64_t distance =
      quad.object.payload() - std::exchange(context_.objects[kind], quad.object.payload());
  const uint64_t zigzag = distance << 1 ^ -(distance >> 63);
  const bool new_kind = quad.object.kind() != last.object.kind();
  end = PutVarint(zigzag << 1 | (new_kind ? 1 : 0), end);
  if (new_kind) end = PutVarint(kind, end);
  bytes_.append(buffer.data(), end - buffer.data());
  last = quad;
}

QuadSet QuadSet::Builder::Finish() && {
  if (bytes_.empty()) return {};
  const StoredDataScope stored;
  bytes_.shrink_to_fit();
  return FromBytes(SharedBytes::Of(std::move(bytes_))).value();
}

QuadSet::QuadSet() {
  static const auto& empty = *new std::shared_ptr<const Data>(std::make_shared<Data>());
  data_ = empty;
}

QuadSet QuadSet::Of(std::vector<IdQuad> quads) {
  std::sort(quads.begin(), quads.end());
  Builder builder;
  for (const IdQuad& quad : quads) builder.Add(quad);
  return std::move(builder).Finish();
}

absl::StatusOr<QuadSet> QuadSet::FromBytes(SharedBytes bytes) {
  const StoredDataScope stored;
  const auto data = std::make_shared<Data>();
  data->bytes = std::move(bytes);
  ByteReader in(data->bytes.view);
  Context context;
  IdQuad last;
  uint64_t fenced = 0;
  uint64_t* in_graph = nullptr;
  for (; !in.rest().empty(); ++data->quads, last = context.quad) {
    const size_t offset = data->bytes.view.size() - in.rest().size();
    const bool restart = context.Decode([&] { return in.Varint(); });
    const IdQuad& quad = context.quad;
    if (!in.ok() || quad <= last || (offset == 0 && !restart)) {
      return absl::DataLossError("its quads are malformed or out of order");
    }
    if (restart && (offset == 0 || data->quads - fenced >= kLeastQuadsPerFence)) {
      data->fences.push_back({quad, offset, quad.graph, quad.graph});
      fenced = data->quads;
    }
    if (in_graph == nullptr || quad.graph != last.graph) {
      in_graph = &data->graphs[quad.graph];
      Fence& fence = data->fences.back();
      fence.least_graph = std::min(fence.least_graph, quad.graph);
      fence.greatest_graph = std::max(fence.greatest_graph, quad.graph);
    }
    ++*in_graph;
  }
  data->fences.shrink_to_fit();
  return QuadSet(data);
}

uint64_t QuadSet::checksum() const {
  if (data_->checksum == 0) data_->checksum = Checksum::Of(bytes());
  return data_->checksum;
}

void QuadSet::ListFencesByGraph() const {
  auto& [once, listed, pairs] = data_->fences_by_graph;
  std::call_once(once, [this, &listed = listed, &pairs = pairs] {
    absl::flat_hash_map<Id, size_t> last_fence;
    for (Reader reader(*this); !reader.done(); reader.Next()) {
      if (std::exchange(last_fence[reader.quad().graph], reader.next_fence_) != reader.next_fence_)
        pairs.emplace_back(reader.quad().graph, reader.next_fence_ - 1);
    }
    std::ranges::sort(pairs);
    pairs.shrink_to_fit();
    listed = true;
  });
}

bool QuadSet::HasOutside(Id node, Id graph) const {
  if (graphs().size() == graphs().count(graph)) return false;
  std::vector<std::pair<Id, Id>>& pairs = data_->graphs_by_blank.pairs;
  std::call_once(data_->graphs_by_blank.once, [&] {
    // Two graphs of a node are enough to tell.
    absl::flat_hash_map<Id, std::array<Id, 2>> graphs_of;
    for (Reader reader(*this); !reader.done(); reader.Next()) {
      const IdQuad& quad = reader.quad();
      for (const Id id : {quad.subject, quad.object, quad.graph}) {
        if (id.kind() != IdKind::kBlank) continue;
        auto& two = graphs_of.try_emplace(id, std::array{quad.graph, quad.graph}).first->second;
        if (quad.graph != two[0]) two[1] = quad.graph;
      }
    }
    for (const auto& [blank, two] : graphs_of) {
      pairs.emplace_back(blank, two[0]);
      if (two[1] != two[0]) pairs.emplace_back(blank, two[1]);
    }
    std::ranges::sort(pairs);
  });
  return std::ranges::any_of(std::ranges::equal_range(pairs, node, {}, &std::pair<Id, Id>::first),
                             [&](const auto& pair) { return pair.second != graph; });
}

QuadSet::Reader::Reader(QuadSet set, std::optional<Id> graph)
    : set_(std::move(set)), graph_(graph) {
  done_ = graph && !set_.graphs().contains(*graph);
  if (done_) return;
  if (graph && set_.data_->passed_over > 4 * set_.size()) set_.ListFencesByGraph();
  Next();
}

size_t QuadSet::Reader::FirstWithGraph(size_t fence) {
  const Data& data = *set_.data_;
  const std::vector<Fence>& fences = data.fences;
  if (data.fences_by_graph.listed) {
    const auto& pairs = data.fences_by_graph.pairs;
    const auto next = std::ranges::lower_bound(pairs, std::pair<Id, uint32_t>(*graph_, fence));
    return next != pairs.end() && next->first == *graph_ ? next->second : fences.size();
  }
  while (fence < fences.size() &&
         (*graph_ < fences[fence].least_graph || fences[fence].greatest_graph < *graph_)) {
    ++fence;
    ++passed_over_;
  }
  return fence;
}

bool QuadSet::Reader::Enter(size_t fence) {
  const std::vector<Fence>& fences = set_.data_->fences;
  if (graph_) {
    fence = FirstWithGraph(fence);
    set_.data_->passed_over += std::exchange(passed_over_, 0);
  }
  done_ = fence == fences.size();
  if (done_) return false;
  const std::string_view bytes = set_.bytes();
  next_fence_ = fence + 1;
  at_ = bytes.data() + fences[fence].offset;
  stop_ = bytes.data() + (next_fence_ < fences.size() ? fences[next_fence_].offset : bytes.size());
  return true;
}

void QuadSet::Reader::Next() {
  while (at_ != stop_ || Enter(next_fence_)) {
    context_.Decode([&] { return TakeVarint(&at_); });
    if (!graph_ || context_.quad.graph == *graph_) return;
    ++passed_over_;
  }
}

bool QuadSet::Reader::Seek(const IdQuad& target) {
  const std::vector<Fence>& fences = set_.data_->fences;
  if (!done_ && next_fence_ < fences.size() && fences[next_fence_].first <= target) {
    const auto after = std::partition_point(fences.begin() + next_fence_, fences.end(),
                                            [&](const Fence& f) { return f.first <= target; });
    if (Enter(after - fences.begin() - 1)) Next();
  }
  while (!done_ && quad() < target) Next();
  return !done_ && quad() == target;
}

}  // namespace etesian
