#pragma once

#include <memory>
#include <utility>

#include "runtime/mutex.h"

namespace etesian {

// A setting that can be replaced while it is in use. Copies share it. Thread-safe.
template <typename T>
class Reloadable {
 public:
  std::shared_ptr<const T> Get() const {
    const MutexLock lock(cell_->mutex);
    return cell_->value;
  }

  void Set(T value) const {
    std::shared_ptr<const T> next = std::make_shared<T>(std::move(value));
    const MutexLock lock(cell_->mutex);
    cell_->value.swap(next);
  }

 private:
  struct Cell {
    Mutex mutex;
    std::shared_ptr<const T> value ABSL_GUARDED_BY(mutex) = std::make_shared<T>();
  };

  std::shared_ptr<Cell> cell_ = std::make_shared<Cell>();
};

}  // namespace etesian
