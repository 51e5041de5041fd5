#include "store/quads/quad_sum.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "runtime/memory/pool.h"

namespace etesian {

void QuadSum::Add(const QuadSet& set, int sign) {
  if (set.empty()) return;
  const auto entry = summands_.try_emplace(set.identity(), Summand{set}).first;
  entry->second.times += sign;
  if (entry->second.times == 0) summands_.erase(entry);
}

QuadSum& QuadSum::operator+=(const Changes& changes) {
  Add(changes.added, 1);
  Add(changes.removed, -1);
  return *this;
}

QuadSum operator-(QuadSum a, const QuadSum& b) {
  for (const auto& [identity, summand] : b.summands_) a.Add(summand.set, -summand.times);
  return a;
}

Changes QuadSum::Evaluate(std::optional<Id> graph) const {
  if (summands_.size() == 1 && !graph) {
    const auto& [set, sign] = summands_.begin()->second;
    return sign > 0 ? Changes{.added = set} : Changes{.removed = set};
  }
  const StoredDataScope stored;
  QuadSet::Builder added;
  QuadSet::Builder removed;
  Reader reader(*this, graph);
  IdQuad quad;
  while (const int sum = reader.Next(&quad)) (sum > 0 ? added : removed).Add(quad);
  return {std::move(added).Finish(), std::move(removed).Finish()};
}

uint64_t QuadSum::Count(std::optional<Id> graph) const {
  uint64_t count = 0;
  for (const auto& [identity, summand] : summands_)
    count += summand.times * (graph ? summand.set.QuadsIn(*graph) : summand.set.size());
  return count;
}

QuadSum::Reader::Reader(const QuadSum& sum, std::optional<Id> graph) {
  for (const auto& [identity, summand] : sum.summands_) {
    heap_.push_back(
        std::make_unique<Source>(Source{QuadSet::Reader(summand.set, graph), summand.times}));
    if (heap_.back()->quads.done()) heap_.pop_back();
  }
  for (size_t position = heap_.size() / 2; position-- > 0;) SiftDown(position);
}

void QuadSum::Reader::SiftDown(size_t position) {
  const auto less = [&](size_t a, size_t b) {
    return heap_[a]->quads.quad() < heap_[b]->quads.quad();
  };
  for (size_t child = 2 * position + 1; child < heap_.size(); child = 2 * position + 1) {
    if (child + 1 < heap_.size() && less(child + 1, child)) ++child;
    if (!less(child, position)) return;
    std::swap(heap_[child], heap_[position]);
    position = child;
  }
}

int QuadSum::Reader::Step(IdQuad* quad) {
  int sum = 0;
  *quad = heap_[0]->quads.quad();
  do {
    sum += heap_[0]->sign;
    heap_[0]->quads.Next();
    if (heap_[0]->quads.done()) {
      std::swap(heap_[0], heap_.back());
      heap_.pop_back();
    }
    SiftDown(0);
  } while (!done() && heap_[0]->quads.quad() == *quad);
  return sum;
}

int QuadSum::Reader::Next(IdQuad* quad) {
  int sum = 0;
  while (sum == 0 && !done()) sum = Step(quad);
  return sum;
}

}  // namespace etesian
