// Vectors as wide as this CPU has them. No result depends on that width.

#pragma once

#include <cstdint>
#include <cstring>
#include <limits>

#if defined(__AVX512BW__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

template <class T>
struct VectorOf {
    typedef T type __attribute__((vector_size(VECTOR_BYTES)));
};
template <class T>
using Vector = typename VectorOf<T>::type;
template <class T>
constexpr int LANES = VECTOR_BYTES / sizeof(T);
template <class T>
constexpr T MOST = std::numeric_limits<T>::max();

// Indices of hot loops are as wide as addresses: under -fwrapv, narrower ones would be widened at each use.
using Index = int64_t;

// The same limits as in `limits.py`.
constexpr int MAX_JOBS = 20000, MAX_OPERATIONS = 20000, MAX_MACHINES = 500;

template <class V>
V max(V a, V b) {
    return a > b ? a : b;
}
template <class V>
V min(V a, V b) {
    return a < b ? a : b;
}
template <class T>
Vector<T> everywhere(T value) {
    return value - Vector<T>{};
}

// `get(lane)` in the first `count` lanes; the others repeat the last of these.
template <class T, class Get>
Vector<T> gather(int count, Get get) {
    T values[LANES<T>];
    for (int lane = 0; lane < LANES<T>; lane++) values[lane] = get(min(lane, count - 1));
    Vector<T> all;
    std::memcpy(&all, values, sizeof all);
    return all;
}

// `columns[k][lane] = row(lane)[k]`, for each k below `width`.
template <class V, class Row>
void transpose(Index width, V* columns, Row row) {
    constexpr int BYTES = sizeof columns[0][0], COUNT = sizeof(V) / BYTES;
    for (Index lane = 0; lane < COUNT; lane += 4) {
        const auto *a = row(lane), *b = row(lane + 1), *c = row(lane + 2), *d = row(lane + 3);
        for (Index k = 0; k < width; k++)
            columns[k][lane] = a[k], columns[k][lane + 1] = b[k], columns[k][lane + 2] = c[k],
            columns[k][lane + 3] = d[k];
    }
}

// Memory that is not initialised.
template <class T>
class Scratch {
  public:
    explicit Scratch(size_t count) : items(new T[count]) {}
    Scratch(const Scratch&) = delete;
    ~Scratch() { delete[] items; }
    operator T*() const { return items; }

  private:
    T* items;
};
