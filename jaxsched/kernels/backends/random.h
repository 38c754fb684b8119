// The random numbers of `random.py`.

#pragma once

#include <cstdint>

inline uint32_t random_bits(uint32_t seed, uint32_t counter) {
    uint32_t bits = seed + counter * 0x9E3779B9u;
    bits = (bits ^ (bits >> 16)) * 0x85EBCA6Bu;
    bits = (bits ^ (bits >> 13)) * 0xC2B2AE35u;
    return bits ^ (bits >> 16);
}

inline int random_below(uint32_t seed, uint32_t counter, uint32_t limit) {
    return (random_bits(seed, counter) >> 16) * limit >> 16;
}

inline uint32_t random_priority(uint32_t seed, uint32_t index) {
    return random_bits(seed, index) >> 16 << 16 | index;
}
