// One value for all lanes. It fills a 32-bit word, which a CPU spreads over a vector while it loads it.

#pragma once

#include "backends/lanes.h"

template <class T>
struct Common {
    uint32_t word;

    static Common of(T value) { return {uint32_t(value) * (sizeof(T) == 2 ? 0x10001 : 1)}; }
    Vector<T> spread() const { return (Vector<T>)everywhere(word); }
};
