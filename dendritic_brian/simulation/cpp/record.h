// The driver of the standalone backend. It talks to standalone.py in raw arrays.
//
// Input:  int32 trials, steps; the int32 number of spikes of each trial; the double key to each trial's noise;
//         int32 (step, afferent) for each spike.
// Output: double V[trials][neurons][steps]; int32 (trial, neuron, step) for each spike of a soma.
#pragma once

#include <cstdio>
#include <cstdlib>
#include <vector>

#include "neuron.h"

namespace dendritic {

inline void require(bool condition, const char* problem) {
    if (condition) return;
    std::fprintf(stderr, "%s\n", problem);
    std::exit(1);
}

template <typename T>
std::vector<T> receive(size_t count) {
    std::vector<T> values(count);
    require(count == 0 || std::fread(values.data(), sizeof(T), count, stdin) == count, "The input ends early.");
    return values;
}

template <typename T>
void send(const std::vector<T>& values) {
    const size_t count = values.size();
    require(count == 0 || std::fwrite(values.data(), sizeof(T), count, stdout) == count, "The output was cut off.");
}

inline int drive(Neurons& neurons, int, char**) try {
    const std::vector<int32_t> sizes = receive<int32_t>(2);
    const int32_t n_trials = sizes[0], n_steps = sizes[1];
    const std::vector<int32_t> n_spikes = receive<int32_t>(n_trials);
    const std::vector<double> keys = receive<double>(n_trials);
    std::vector<double> V(size_t(neurons.size()) * n_steps);
    std::vector<int32_t> fired;
    for (int32_t trial = 0; trial < n_trials; ++trial) {
        std::vector<Spike> spikes = receive<Spike>(n_spikes[trial]);
        neurons.present(spikes, n_steps, keys[trial], [&](int32_t step) {
            for (int neuron = 0; neuron < neurons.size(); ++neuron)
                V[size_t(neuron) * n_steps + step] = neurons.V(neuron);
            for (int index = 0; index < neurons.n_fired(); ++index)
                fired.insert(fired.end(), {trial, neurons.fired(index), step});
        });
        send(V);
    }
    send(fired);
    return std::fflush(stdout) == 0 ? 0 : 1;
} catch (const std::exception& error) {
    require(false, error.what());
    return 1;
}

}  // namespace dendritic
