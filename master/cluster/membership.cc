#include "master/cluster/membership.h"

#include <utility>

namespace etesian {

WorkerId Membership::Join(WorkerInfo worker,
                          const std::function<std::shared_ptr<Link>(WorkerId)>& make_link,
                          const HeldLayers& held) {
  worker.id = WorkerId{++joined_};
  worker.link = make_link(worker.id);
  Change([&](Workers& workers) { workers[worker.id] = worker; });
  placement_.Add(worker.id, worker.link, held);
  return worker.id;
}

void Membership::Drain(WorkerId worker) {
  Change([&](Workers& workers) { workers.at(worker).draining = true; });
  placement_.Drain(worker);
}

void Membership::Leave(WorkerId worker) {
  placement_.Remove(worker);
  Change([&](Workers& workers) { workers.erase(worker); });
}

void Membership::UpdateSpeed(WorkerId worker, const WorkerSpeed& speed, uint64_t resident_bytes) {
  Change([&](Workers& workers) {
    if (!workers.contains(worker)) return;
    workers[worker].speed = speed;
    workers[worker].resident_bytes = resident_bytes;
  });
}

std::shared_ptr<const Membership::Workers> Membership::workers() const {
  const MutexLock lock(mutex_);
  return workers_;
}

void Membership::Change(const std::function<void(Workers&)>& change) {
  const MutexLock lock(mutex_);
  auto changed = std::make_shared<Workers>(*workers_);
  change(*changed);
  workers_ = std::move(changed);
}

}  // namespace etesian
