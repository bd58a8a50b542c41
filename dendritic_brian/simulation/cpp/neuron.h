// Shows trials to the network that Brian2 generated. All the arithmetic and its order are Brian2's.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "objects.h"

namespace dendritic {

struct Spike {
    int32_t step, afferent;

    bool operator<(const Spike& other) const {
        return step != other.step ? step < other.step : afferent < other.afferent;
    }
};

// The key to each trial's noise, as trial_keys in noise.py gives it.
class TrialKeys {
public:
    explicit TrialKeys(uint64_t seed) : seed_(seed) {}

    double next(const std::vector<Spike>& spikes) {
        uint64_t content = 0;
        for (const Spike& spike : spikes) content += mixed(uint64_t(spike.step) << 32 | uint64_t(spike.afferent));
        return double(mixed(mixed(content ^ seed_) + repeats_[content]++) >> 12);
    }

private:
    static uint64_t mixed(uint64_t z) {
        z += 0x9E3779B97F4A7C15ULL;
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9ULL;
        z = (z ^ z >> 27) * 0x94D049BB133111EBULL;
        return z ^ z >> 31;
    }

    uint64_t seed_;
    std::unordered_map<uint64_t, uint64_t> repeats_;
};

class Neurons {
public:
    // Notes an array of the network, so that each trial can start from the values that it has now.
    template <typename T>
    void keep(T* array, int size) {
        const char* bytes = reinterpret_cast<const char*>(array);
        kept_.push_back({array, std::vector<char>(bytes, bytes + size * sizeof(T))});
    }

    // Each afferent has a source in several layers, which stand for 1, 2, 4, ... spikes. `push` moves the lines a step.
    void use_delay_lines(int n_layers, const std::vector<double>& delays, void (*push)()) {
        n_layers_ = n_layers;
        push_ = push;
        longest_delay_ = int(*std::max_element(delays.begin(), delays.end()) / brian::neuron_clock.dt[0] + 0.5);
    }

    // Notes an array that takes each trial's key.
    void use_noise(double* keys, int size) { keys_.push_back({keys, size}); }

    int size() const { return brian::_num__array_soma_dendritic_input; }

    // These describe the step that has just been made.
    double V(int neuron) const { return brian::_dynamic_array_soma_trace_V(0, neuron); }
    int n_fired() const { return brian::_array_soma__spikespace[size()]; }
    int fired(int index) const { return brian::_array_soma__spikespace[index]; }

    // Runs one trial from rest, and calls observe(step) after each step. Sorts the spikes.
    template <typename Observer>
    void present(std::vector<Spike>& spikes, int n_steps, double key, Observer observe) {
        std::sort(spikes.begin(), spikes.end());
        for (const Kept& kept : kept_) std::memcpy(kept.array, kept.bytes.data(), kept.bytes.size());
        for (const auto& [keys, size] : keys_) std::fill_n(keys, size, key);
        Clock& clock = brian::neuron_clock;
        clock.timestep[0] = 0;
        clock.t[0] = 0.0;
        Position next = spikes.cbegin();
        for (int step = 0; step < n_steps; ++step) {
            next = raise_spikes(step, next, spikes.cend());
            brian::_dynamic_array_soma_trace_t.clear();  // the monitor then overwrites its first sample
            for (const auto& scheduled : brian::neuron_network.objects)
                if (scheduled.second) scheduled.second();
            observe(step);
            clock.tick();
        }
        raise_spikes(n_steps, next, next);
        for (int step = 0; step < longest_delay_; ++step) push_();  // spikes under way must not reach the next trial
    }

private:
    using Position = std::vector<Spike>::const_iterator;

    struct Kept {
        void* array;
        std::vector<char> bytes;
    };

    // Brian2 lists the afferents that fire in this step at the start of an array, and their number at its end.
    Position raise_spikes(int step, Position next, Position end) const {
        int32_t* firing = brian::_array_afferents__spikespace;
        const int32_t n_sources = brian::_num__array_afferents__spikespace - 1;
        int32_t n_firing = 0;
        while (next != end && next->step == step) {
            const int32_t afferent = next->afferent;
            int32_t count = 0;
            for (; next != end && next->step == step && next->afferent == afferent; ++next) ++count;
            if (!push_) {
                firing[n_firing++] = afferent;
                brian::_array_afferents_n_spikes[afferent] = count;
                continue;
            }
            if (count >> n_layers_)
                throw std::runtime_error("An afferent has over 65,535 spikes in one step. Check the time unit.");
            for (int layer = 0; count >> layer; ++layer)
                if (count >> layer & 1) firing[n_firing++] = layer * (n_sources / n_layers_) + afferent;
        }
        firing[n_sources] = n_firing;
        return next;
    }

    std::vector<Kept> kept_;
    std::vector<std::pair<double*, int>> keys_;
    int n_layers_ = 1, longest_delay_ = 0;
    void (*push_)() = nullptr;
};

}  // namespace dendritic
